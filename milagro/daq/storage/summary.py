"""`summary.json`, and the tally from which it is made."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import BaseModel, ValidationError

from milagro.configs.calibration import Calibration
from milagro.configs.reading.nesting import parse_json
from milagro.configs.settings import Settings
from milagro.daq import readout
from milagro.daq.control.status import Condition, Counts, Seconds, Target
from milagro.daq.events import Events, Status
from milagro.daq.exposure.epoch import Epoch
from milagro.daq.storage.durable import replacing
from milagro.daq.wire.messages import VERSION, NewerVersion
from milagro.daq.wire.span_header import Span
from milagro.errors import InputError
from milagro.sky.astronomy.time import SECOND_NS, gps_ns, utc_text

TARGETS = ("sun", "moon")


class SubRun(BaseModel):
    number: int
    first_event: int
    start_s: float


class CalibrationUsed(BaseModel):
    sha256: str
    method: str | None = None
    valid_from: str | None = None
    valid_to: str | None = None

    @classmethod
    def of(cls, calibration: Calibration) -> Self:
        about = {name: str(value) for name, value in calibration.about.items() if value is not None}
        return cls.model_validate(about | {"sha256": calibration.sha256})


class Summary(BaseModel):
    format: int = VERSION
    run: str
    scenario: str = ""
    fidelity: Literal["full", "fast"]
    seed: int
    start: str
    stop: str
    condition: Condition
    problems: list[str] = []
    """Why the condition is not `good`."""
    notes: list[str] = []
    """Restrictions of the sky and other caveats."""
    replay_of: str | None = None
    calibration: CalibrationUsed | None = None
    seconds: Seconds
    counts: Counts
    events_sha256: str
    targets: dict[str, Target]
    follows: list[str] = []
    """The earlier runs whose maps this one carries on, the first of them first."""
    cumulative: dict[str, Target] = {}
    """As `targets`, over this run and those."""
    epochs: list[Epoch] = []
    sub_runs: list[SubRun] = []
    restarts: dict[str, int] = {}
    malformed_messages: int = 0

    def write(self, path: Path) -> None:
        if not (self.follows and self.cumulative):  # a run that never started has no maps at all
            self.cumulative = self.targets
        with replacing(path) as draft:
            draft.write_text(self.model_dump_json(indent=2) + "\n", encoding="utf-8")

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            document = parse_json(path.read_bytes())
            if document["format"] > VERSION:
                raise InputError(f"{path}: {NewerVersion(document['format'])}")
            return cls.model_validate({"cumulative": document["targets"]} | document)
        except (ValueError, KeyError, TypeError, RecursionError, ValidationError):
            raise InputError(
                f"{path}: not a run's summary; remove it, and the run is read from its data"
            ) from None


class Tally:
    """Counts and checksum of a run, however its events are cut into batches."""

    def __init__(self, readout_ns: int = 0) -> None:
        self._readout_ns = readout_ns
        self.position_ns = self.live_ns = 0
        self.dead_time: Counter[str] = Counter()
        self.rejected: Counter[str] = Counter()
        self.reconstructed = self.selected = 0
        self._hashes = {name: hashlib.sha256() for name, _, _ in Events.schema()}

    def add_span(self, span: Span, live: bool) -> None:
        self.position_ns = span.stop_ns
        self.dead_time.update({cause: n for cause, n in span.dead_time.items() if n})
        if live:
            self.live_ns += span.stop_ns - span.start_ns - span.n_events * self._readout_ns

    def add_events(self, events: Events) -> None:
        by_status = np.bincount(events.status, minlength=len(Status)).tolist()
        self.reconstructed += by_status[Status.OK]
        for status in Status:
            if status != Status.OK and by_status[status]:
                self.rejected[status.name.lower()] += by_status[status]
        self.selected += int(np.count_nonzero(events.selected))
        for name, values in events.columns().items():
            self._hashes[name].update(np.ascontiguousarray(values).data)

    def counts(self) -> Counts:
        recorded = self.reconstructed + self.rejected.total()
        return Counts(
            triggered=recorded + self.dead_time.total(),
            dead_time=dict(sorted(self.dead_time.items())),
            recorded=recorded,
            reconstructed=self.reconstructed,
            rejected=dict(sorted(self.rejected.items())),
            selected=self.selected,
        )

    def seconds(self, wall_s: float) -> Seconds:
        return Seconds(
            emulated=self.position_ns / SECOND_NS,
            live=max(self.live_ns, 0) / SECOND_NS,
            wall=wall_s,
        )

    def summary(
        self,
        run: str,
        settings: Settings,
        condition: Condition,
        wall_s: float,
        problems: Sequence[str] = (),
    ) -> Summary:
        """A run that has had a problem, or lost a trigger but in readout, is not `good`."""
        problems = list(problems)
        if lost := {
            c: n for c, n in self.dead_time.items() if c not in ("prescaled", readout.CAUSE)
        }:
            problems.append(f"{sum(lost.values()):,} triggers were lost: {', '.join(lost)}")
        start_gps_ns = gps_ns(settings.run.start)
        digests = b"".join(column.digest() for column in self._hashes.values())
        return Summary(
            run=run,
            scenario=settings.run.scenario,
            fidelity=settings.run.fidelity,
            seed=settings.run.seed,
            start=utc_text(start_gps_ns),
            stop=utc_text(start_gps_ns + self.position_ns),
            condition="degraded" if condition == "good" and problems else condition,
            problems=problems,
            seconds=self.seconds(wall_s),
            counts=self.counts(),
            events_sha256=hashlib.sha256(digests).hexdigest(),
            targets={name: Target() for name in TARGETS},
        )
