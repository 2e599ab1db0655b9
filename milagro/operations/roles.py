"""Running one role in this process, under a supervisor or alone."""

import asyncio
import os
import signal
import sys
import traceback
from collections.abc import Callable, Coroutine
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import zmq.asyncio

from milagro.configs.calibration import Calibration
from milagro.configs.reading.loading import load_settings
from milagro.configs.settings import Settings
from milagro.daq.allocator import keep_freed_memory
from milagro.daq.control.status import Role
from milagro.daq.run_directory import Run
from milagro.daq.source.emitter import Emitter
from milagro.daq.tasks import until_one_ends
from milagro.daq.wire.endpoints import Endpoint
from milagro.daq.wire.link import Link, RunAborted
from milagro.errors import InputError, in_a_line
from milagro.operations.preflight import check_successor, http_of, make_emitter

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
ABORTED = 3
"""The exit status of every role of a run that could not be drained."""
_ORPHAN_S = 30.0


@dataclass(frozen=True)
class Assignment:
    role: Role
    settings: Settings
    run_dir: Path | None
    calibration: Calibration | None = None
    emitter: Emitter | None = None
    """One that is built already."""
    replay_of: Run | None = None
    private: Endpoint | None = None
    """Under a supervisor: where its roles meet."""
    lifeline: int | None = None
    """Under a supervisor: a pipe that ends when it does."""


def run_and_exit(prepare: Callable[[], Assignment]) -> NoReturn:
    """Leave without the interpreter's farewells, which would wait for threads in kernels."""
    status = 1
    keep_freed_memory()
    try:
        status = asyncio.new_event_loop().run_until_complete(play(prepare()))
    except InputError as error:
        print(f"milagro: {error}", file=sys.stderr)
        status = 2
    except OSError as error:
        print(f"milagro: {in_a_line(error)}", file=sys.stderr)
    except BaseException:
        traceback.print_exc()
    finally:
        try:
            sys.stdout.flush()
            sys.stderr.flush()
        finally:
            os._exit(status)


async def play(task: Assignment) -> int:
    context = zmq.asyncio.Context()
    try:
        if task.role == "recorder":
            return await _record(context, task)
        stream = task.settings.stream
        link = Link(context, task.private or Endpoint("stream.recorder", stream.recorder), stream)
        leave = asyncio.Event()
        _when_told_to_stop(task, leave.set if task.lifeline is None else link.orphan)
        try:
            await until_one_ends(_ROLES[task.role](link, task), leave.wait())
        except RunAborted as error:
            if task.lifeline is None:
                print(f"milagro: the run is incomplete: {error}", file=sys.stderr)
            return ABORTED
        link.close()  # a role that fails takes no leave: it is lost, and its batches are suspect
        return 0
    finally:
        context.destroy(linger=1000)


def _when_told_to_stop(task: Assignment, stop: Callable[[], None]) -> None:
    """Alone, by a signal. Under a supervisor, which takes the signals, by its death."""
    loop = asyncio.get_running_loop()
    if (lifeline := task.lifeline) is None:
        for number in STOP_SIGNALS:
            loop.add_signal_handler(number, stop)
        return

    def orphaned() -> None:
        loop.remove_reader(lifeline)
        loop.call_later(_ORPHAN_S, os._exit, 1)
        stop()

    loop.add_reader(lifeline, orphaned)


async def _record(context: zmq.asyncio.Context, task: Assignment) -> int:
    from milagro.daq.recorder.parts import Plan
    from milagro.daq.recorder.role import Recorder
    from milagro.daq.source.playback import Playback
    from milagro.daq.wire.endpoints import Authenticator
    from milagro.operations.closing import close_incomplete, report

    assert task.run_dir is not None and task.calibration is not None
    settings, stream, supervised = task.settings, task.settings.stream, task.private is not None
    inside = Endpoint("playback", "inproc://playback")
    public = Endpoint("stream.recorder", stream.recorder) if stream.recorder else None
    workers = 0 if settings.run.fidelity == "fast" else max(1, stream.workers * supervised)
    run_dir = task.run_dir

    def check_changes(changes: list[str]) -> None:
        check_successor(load_settings(None, changes, base=settings), settings, run_dir)

    plan = Plan(
        run_dir=run_dir,
        settings=settings,
        calibration=task.calibration,
        endpoints=[endpoint for endpoint in (inside, task.private, public) if endpoint],
        awaited={"mapper": 1, "reconstructor": workers}
        | dict.fromkeys(("monitor", "supervisor"), int(supervised)),
        replay_of=task.replay_of,
        check_successor=check_changes if supervised and not task.replay_of else None,
        echo=not supervised,
    )
    authenticator = Authenticator(stream.keys).start(context) if stream.keys else None
    recorder = Recorder(context, plan)
    cause = "the run was stopped because its supervisor died" if supervised else None
    _when_told_to_stop(task, lambda: recorder.stop(cause))
    chores = [recorder.run()]
    if task.replay_of:
        link = Link(context, inside, stream)
        chores.append(_then_wait(Playback(link, settings, task.replay_of).run(), link))
    try:
        await until_one_ends(*chores)
    except RunAborted as error:
        if not supervised:
            close_incomplete(task.run_dir, str(error))
        return ABORTED
    finally:
        if authenticator:
            authenticator.stop()
    if not supervised:
        report(task.run_dir)
    return 0


async def _then_wait(playing: Coroutine[Any, Any, None], link: Link) -> None:
    with suppress(RunAborted):  # the recorder raises it too, once it has told every role
        await playing
    link.close()
    await asyncio.Future()


async def _source(link: Link, task: Assignment) -> None:
    from milagro.daq.source.role import Source

    await Source(link, task.settings, lambda: make_emitter(task.settings, task.emitter)).run()


async def _reconstructor(link: Link, task: Assignment) -> None:
    from milagro.online.roles.worker import Worker

    assert task.calibration is not None
    replay_of = task.replay_of.path if task.replay_of else None
    await Worker(link, task.settings, task.calibration, replay_of).run()


async def _mapper(link: Link, task: Assignment) -> None:
    from milagro.online.roles.mapper import Mapper

    assert task.run_dir is not None
    await Mapper(link, task.settings, task.run_dir).run()


async def _monitor(link: Link, task: Assignment) -> None:
    from milagro.control_room.shift_events import ShiftEvents
    from milagro.daq.wire.feed_client import Client
    from milagro.monitoring.role import serve

    client = Client(link)
    http, token = http_of(task.settings.stream)

    async def follow() -> None:
        await link.serve("monitor", client.handle)
        await asyncio.sleep(_ORPHAN_S)  # the last updates are still being shown

    past = None
    if task.replay_of and task.run_dir:
        from milagro.control_room.replay_past import ReplayPast

        past = ReplayPast(task.run_dir, task.replay_of)
    routes = ShiftEvents(task.run_dir).routes if task.run_dir and not past else list
    serving = serve(client, task.settings, http=http, token=token, past=past, more_routes=routes)
    await until_one_ends(follow(), serving)


_ROLES = {
    "source": _source,
    "reconstructor": _reconstructor,
    "mapper": _mapper,
    "monitor": _monitor,
}
