"""The reconstructor role: the chain's stages as asyncio tasks.

Ours run on the loop, since a hop to a thread and back would cost more than most of them. A user's
may be slow, and must not hold up the heartbeats. So with one in the chain, each stage has a thread.
"""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from milagro.configs.calibration import Calibration
from milagro.configs.settings import Settings
from milagro.daq.raw import RawEvents
from milagro.daq.storage.bundles import fetched, sliced
from milagro.daq.storage.frames import split_frames
from milagro.daq.tasks import until_one_ends
from milagro.daq.wire.link import Link
from milagro.daq.wire.messages import Message, prefixed
from milagro.daq.wire.protocol import fingerprint
from milagro.online.chain import Chain, Reconstruction
from milagro.online.retrigger import sampled_peaks
from milagro.online.trial import trial_events
from milagro.sky.astronomy.time import gps_ns

CREDIT = 3
SAMPLED_EVENTS = 20


@dataclass
class Task:
    """A batch, or a slice of it, on its way through the stages."""

    request: Message
    is_last: bool = True
    """Of its batch."""
    value: Any = None
    """What the last stage returned."""
    failure: str | None = None


Step = Callable[[Task], Any]


class Worker:
    def __init__(
        self,
        link: Link,
        settings: Settings,
        calibration: Calibration,
        replay_of: Path | None = None,
    ) -> None:
        self._replay_of = replay_of
        self._link, self._settings, self._calibration = link, settings, calibration
        self._inbox: asyncio.Queue[Message] = asyncio.Queue()  # bounded by the credit
        self._on_threads = bool(settings.reconstruction.stages)
        # Stages on the loop cannot overlap, and a second task would push the first out of cache.
        self._room = asyncio.Semaphore(CREDIT if self._on_threads else 1)

    async def run(self) -> None:
        digests = fingerprint("reconstructor", self._settings, self._calibration.sha256)
        serving = self._link.serve(
            "reconstructor",
            self._take,
            fingerprint=digests,
            credit=CREDIT,
            reads_the_run=self._replay_of is not None,
        )
        await until_one_ends(serving, self._work())

    def _take(self, message: Message) -> None:
        if message.kind in ("raw", "frames"):
            self._inbox.put_nowait(message)

    async def _work(self) -> None:
        steps = await asyncio.to_thread(self._warm_up)
        queues = [asyncio.Queue[Task](1) for _ in range(len(steps) + 1)]
        stage = partial(_stage, on_thread=self._on_threads)
        stages = map(stage, steps, steps.values(), queues, queues[1:])
        self._link.declare_ready()
        await until_one_ends(self._feed(queues[0]), *stages, self._answer(queues[-1]))

    def _warm_up(self) -> dict[str, Step]:
        """Compile every kernel before the first real batch."""
        chain = Chain(self._settings, self._calibration)
        steps: dict[str, Step] = {"unpack": partial(_unpack, self._replay_of)}
        steps |= {name: _on_value(function) for name, function in chain.stages}
        steps["report"] = partial(_report, self._settings)
        trial = trial_events(gps_ns(self._settings.run.start), self._settings.geometry)
        task = Task(Message("raw", {"sample": True}, trial.columns()))
        for step in steps.values():
            task.value = step(task)
        return steps

    async def _feed(self, first_stage: asyncio.Queue[Task]) -> None:
        while True:
            batch = await self._inbox.get()
            slices = sliced(batch.columns, batch.fields.get("cuts", ()))
            for k, columns in enumerate(slices):
                request = Message(batch.kind, {} if k else batch.fields, columns, batch.seq)
                await self._room.acquire()
                await first_stage.put(Task(request, is_last=k == len(slices) - 1))

    async def _answer(self, finished: asyncio.Queue[Task]) -> None:
        slices: list[Task] = []
        while True:
            slices.append(await finished.get())
            self._room.release()
            if slices[-1].is_last:
                self._link.send(_reply(slices))
                slices = []


async def _stage(
    name: str, step: Step, inbox: asyncio.Queue[Task], outbox: asyncio.Queue[Task], on_thread: bool
) -> None:
    loop, thread = asyncio.get_running_loop(), ThreadPoolExecutor(1, name)
    while True:
        task = await inbox.get()
        if task.failure is None:
            try:
                if on_thread or task.request.fields.get("delay_s"):
                    task.value = await loop.run_in_executor(thread, step, task)
                else:
                    task.value = step(task)
            except Exception as error:  # one bad batch must not take the worker with it
                task.failure = f"{name}: {type(error).__name__}: {error}"[:300]
        await outbox.put(task)


def _reply(slices: list[Task]) -> Message:
    seq = slices[0].request.seq
    if failure := next((task.failure for task in slices if task.failure), None):
        return Message("failed", {"reason": failure}, seq=seq)
    first, *later = (task.value for task in slices)
    for name in later[0] if later else ():
        first[name] = np.concatenate([columns[name] for columns in (first, *later)])
    return Message("events", {}, first, seq)


def _on_value(function: Callable[[Any], Any]) -> Step:
    return lambda task: function(task.value)


def _unpack(replay_of: Path | None, task: Task) -> Reconstruction:
    request = task.request
    if delay_s := request.fields.get("delay_s"):
        time.sleep(delay_s)
    return Reconstruction(raw_of(request, replay_of))


def raw_of(batch: Message, replay_of: Path | None = None) -> RawEvents:
    """The events of a `raw` or a `frames` message. Raises Malformed."""
    if batch.kind == "raw":
        return batch.batch(RawEvents)
    frames = split_frames(fetched(batch.columns, replay_of)["frames"].data)
    return RawEvents.concatenate([frame.unpack().batch(RawEvents) for frame in frames])


def _report(settings: Settings, task: Task) -> dict[str, np.ndarray]:
    reconstruction = task.value
    events = reconstruction.events
    columns = events.columns() | prefixed("sums.", reconstruction.channel_sums().columns())
    peaks = sampled_peaks(reconstruction.raw, settings)
    columns |= {"trigger.peaks": peaks, "trigger.n_peaks": np.array([len(peaks)])}
    if task.request.fields.get("sample") and len(events):
        row = int(np.argmin(events.status))  # the first with a direction, if there is one
        columns |= prefixed("display.", reconstruction.display(row).columns())
        columns |= prefixed("raw.", reconstruction.raw[row : row + SAMPLED_EVENTS].columns())
    return columns
