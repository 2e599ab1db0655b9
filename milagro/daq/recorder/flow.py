"""A batch's way through the recorder: taken in, written, handed out, and settled."""

import asyncio
import time
from pathlib import Path

from milagro.configs.settings import Settings
from milagro.daq.control.status import Latency
from milagro.daq.recorder.dispatch import Dispatcher
from milagro.daq.recorder.epoch_keeping import EpochKeeping
from milagro.daq.recorder.intake import Delivery
from milagro.daq.recorder.peers import Peers, count_batch
from milagro.daq.recorder.publishing import Publisher
from milagro.daq.recorder.raw_writing import RawWriting
from milagro.daq.recorder.run_log import RunLog
from milagro.daq.storage.summary import SubRun, Tally
from milagro.daq.wire.protocol import Credit, Offer
from milagro.sky.astronomy.time import SECOND_NS, gps_ns

_SUB_RUN_S = {"full": 600.0, "fast": 86_400.0}
_REAL_TIME_WINDOW = 64
_WAITING_WINDOW = 3
_SPARE_BATCHES = 6
_CHANNEL_OVERHEAD_BYTES = 48  # a batch's channel sums; they bound a backlog of empty batches


class Flow:
    def __init__(
        self,
        settings: Settings,
        raw: RawWriting | Path,
        peers: Peers,
        publisher: Publisher,
        log: RunLog,
    ) -> None:
        """`raw` writes a shift's frames, or is the run from which a replay reads them."""
        self._start_gps_ns = gps_ns(settings.run.start)
        self.raw_writing = raw if isinstance(raw, RawWriting) else None
        replay_of = raw if isinstance(raw, Path) else None
        self.dispatcher = Dispatcher(peers.send, log.problem, self._start_gps_ns, replay_of)
        self.tally = Tally(settings.trigger.readout_ns)
        self.epoch_keeping = EpochKeeping(settings, peers, log)
        self.latency = Latency()
        self.sub_runs = [SubRun(number=1, first_event=0, start_s=0.0)]
        self.settled_span: Offer | None = None
        self.n_writing = self.writing_bytes = self.in_flight = 0
        self._peers, self._publisher, self._log = peers, publisher, log
        self._buffer_bytes = settings.stream.buffer_mb * 1e6
        self._overhead_bytes = max(2**15, _CHANNEL_OVERHEAD_BYTES * settings.geometry.n_channels)
        self._sub_run_s = settings.stream.sub_run_s or _SUB_RUN_S[settings.run.fidelity]
        self._writes: asyncio.Queue[tuple[asyncio.Future[None], Delivery, int]] = asyncio.Queue()

    @property
    def drained(self) -> bool:
        return not self.n_writing and not self.dispatcher.jobs

    @property
    def buffer_fraction(self) -> float:
        overhead = len(self.dispatcher.jobs) * self._overhead_bytes
        return (self.writing_bytes + self.dispatcher.n_bytes + overhead) / self._buffer_bytes

    @property
    def oldest_span(self) -> Offer | None:
        """That of the first batch which has been handed out, and is not yet settled."""
        job = self.dispatcher.jobs.get(self.dispatcher.n_mapped)
        return job.delivery.span if job else None

    def credit(self, next_seq: int, real_time: bool) -> Credit:
        """In real time the buffer rides out a restart. Otherwise it need only feed the workers.

        A replay also waits for the monitor, whose alarms must not depend on the speed.
        """
        fraction = self.buffer_fraction
        if self.raw_writing is None and self._publisher.monitor_lags:
            window = 0
        elif real_time and self.raw_writing:
            window = _REAL_TIME_WINDOW if fraction < 1.5 else 0
        else:
            wanted = _SPARE_BATCHES + sum(
                worker.hello.credit for worker in self.dispatcher.assigned
            )
            room = wanted - self.n_writing - len(self.dispatcher.jobs)
            window = min(room, _WAITING_WINDOW) if fraction < 1 else 0
        return Credit(limit=next_seq + max(0, window), busy=fraction >= 1)

    def take(self, delivery: Delivery) -> None:
        span = delivery.span
        self.tally.add_span(span, live=delivery.kind != "dead")
        self.in_flight += span.n_events
        self._roll_over(delivery)
        sub_run = self.sub_runs[-1].number
        if self.raw_writing is None:
            self._hand_on(delivery, sub_run)
        else:
            self.n_writing += 1
            self.writing_bytes += delivery.n_bytes
            self._writes.put_nowait((self.raw_writing.store(delivery, sub_run), delivery, sub_run))

    async def hand_on_written(self) -> None:
        """Wait for one write. Raises OSError if it failed."""
        writing, delivery, sub_run = await self._writes.get()
        await writing
        self.n_writing -= 1
        self.writing_bytes -= delivery.n_bytes
        self._hand_on(delivery, sub_run)

    def settle(self, n_mapped: int) -> None:
        for job in self.dispatcher.mapped(n_mapped):
            assert job.events is not None
            self.settled_span = job.delivery.span
            self.tally.add_events(job.events)
            self.epoch_keeping.add(job.delivery.span, job.events)
            self.in_flight -= len(job.events)
            self.latency.add(max(0.0, time.time() - job.delivery.born_unix_s))
            self._publisher.show_batch(job, self._start_gps_ns)

    def update_queues(self) -> None:
        dispatcher = self.dispatcher
        self._peers.own_status.queue = self.n_writing + dispatcher.n_waiting
        for peer in self._peers.peers():
            if peer.member is None:
                continue
            if peer.role == "mapper":
                peer.member.queue = sum(job.events is not None for job in dispatcher.jobs.values())
            elif peer.role == "monitor":
                peer.member.queue = self._publisher.monitor_queue
            else:
                peer.member.queue = len(dispatcher.assigned.get(peer, ()))

    def _hand_on(self, delivery: Delivery, sub_run: int) -> None:
        if delivery.kind != "dead":
            elapsed_s = time.monotonic() - delivery.taken
            count_batch(self._peers.own_status, delivery.span.n_events, elapsed_s)
            self.dispatcher.add(delivery, sub_run)

    def _roll_over(self, delivery: Delivery) -> None:
        start_s, last = delivery.span.start_ns / SECOND_NS, self.sub_runs[-1]
        if start_s // self._sub_run_s > last.start_s // self._sub_run_s:
            first_event = delivery.span.first_event
            sub_run = SubRun(number=last.number + 1, first_event=first_event, start_s=start_s)
            self.sub_runs.append(sub_run)
            text, at_ns = f"sub-run {sub_run.number}", delivery.span.start_ns
            self._log.write("sub_run", text, sub_run.model_dump(), at_ns, first_event)
