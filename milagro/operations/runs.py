"""A shift or a replay from beginning to end, with the runs that `next` adds to it."""

import itertools
import threading
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from milagro.configs.calibration import Calibration
from milagro.configs.reading.loading import load_settings
from milagro.configs.settings import Settings
from milagro.daq.exposure.earlier import Earlier
from milagro.daq.run_directory import LOG, Run
from milagro.daq.source.playback import check_replay
from milagro.daq.storage.disk import STOPPED_FOR_DISK
from milagro.daq.storage.run_writer import create_run, share_data
from milagro.errors import InputError
from milagro.monitoring.terminal import first_start
from milagro.offline.preparation.calibration_choice import resolve_calibration
from milagro.operations import preflight
from milagro.operations.closing import close_incomplete, discard, finish_tables, report
from milagro.operations.compiling_ahead import compiled_ahead
from milagro.operations.following import carried_from, folder_after, following_settings
from milagro.operations.roles import Assignment
from milagro.operations.supervisor import Outcome, supervise
from milagro.reporting.new_file import as_file_name


@dataclass
class Taken:
    folders: list[Path] = field(default_factory=list)
    """Of the runs, in order."""
    exit_status: int = 0
    """1 if the last is incomplete, or was stopped by its disk."""
    watched: bool = False
    """Whether the last came to its end by itself, with a page open."""


def default_folder(name: str) -> Path:
    safe = "".join(letter if letter.isalnum() else "-" for letter in as_file_name(name))[:60]
    return _vacant(Path("runs") / f"{safe}-{datetime.now(UTC):%Y%m%d-%H%M%S}")


def take_shift(settings: Settings, out: Path | None = None, after: Run | None = None) -> Taken:
    """`after` is a run whose maps the first is to carry on. Raises InputError."""
    from milagro.sim_detector.observatory import build_emitter

    out = out or (folder_after(after) if after else default_folder(settings.run.scenario))
    taken, calibration, logbook = Taken(), None, b""
    for number in itertools.count():
        _check(settings, out)
        with compiled_ahead(settings) as finish_compiling, first_start.shown():
            calibration = calibration or resolve_calibration(settings)
            emitter = None if settings.stream.outside_source else build_emitter(settings)
            finish_compiling()
        task = Assignment("recorder", settings, out, calibration, emitter)
        earlier = carried_from(after, settings) if after else None
        # Reading a run starts threads, which a fork would lose.
        outcome = _take(task, taken, number == 0 and not after, earlier, logbook)
        if taken.exit_status or outcome.signalled or not outcome.successor:
            return taken
        before, logbook = settings, b""
        if outcome.successor == "next":
            after = Run(out)
            settings, out = following_settings(after, settings), folder_after(after)
        else:
            logbook = outcome.logbook
        settings = load_settings(None, outcome.overrides, base=settings)
        if (settings.reconstruction, settings.detector) != (before.reconstruction, before.detector):
            calibration = None
    raise AssertionError("count() does not end")


def take_replay(
    origin: Run, settings: Settings, calibration: Calibration, out: Path | None = None
) -> Taken:
    """Raises InputError."""
    out, taken = out or default_folder(f"{origin.name}-replay"), Taken()
    check_replay(origin, out)
    _check(settings, out)
    _take(
        Assignment("recorder", settings, out, calibration, replay_of=origin), taken, may_fork=True
    )
    return taken


def _check(settings: Settings, out: Path) -> None:
    preflight.check_roles(settings)
    preflight.check_folder(out, settings.stream)
    preflight.check_http(settings.stream)
    preflight.check_sockets(settings.stream)


def _take(
    task: Assignment,
    taken: Taken,
    may_fork: bool,
    earlier: Earlier | None = None,
    logbook: bytes = b"",
) -> Outcome:
    """One run, which is added to `taken` if it started."""
    out = task.run_dir
    assert out is not None and task.calibration is not None
    existed = out.exists()
    preflight.check_reconstruction(task.settings, task.calibration)
    preflight.start_numba()
    create_run(out, task.settings, task.calibration)
    if earlier:
        earlier.save(out)
    if logbook:
        (out / LOG).write_bytes(logbook)
    if task.replay_of:
        share_data(task.replay_of.path, out)
    outcome = supervise(task, may_fork and threading.active_count() == 1)
    if not outcome.started and (outcome.failure or outcome.successor):
        discard(out)
        if not existed:
            out.rmdir()
        if outcome.failure:
            raise InputError(f"the run did not start: {outcome.failure}")
        return outcome
    if outcome.failure:
        finish_tables(out, own_truth=task.replay_of is None)
        close_incomplete(out, outcome.failure)
    summary = report(out)
    cut_short = any(problem.startswith(STOPPED_FOR_DISK) for problem in summary.problems)
    taken.folders.append(out)
    taken.exit_status = int(outcome.failure is not None or cut_short)
    taken.watched = outcome.pages > 0 and not outcome.signalled
    return outcome


def _vacant(path: Path) -> Path:
    numbered = (path.with_name(f"{path.name}-{number}") for number in itertools.count(2))
    return next(place for place in itertools.chain([path], numbered) if not place.exists())
