"""After a drill: each fault that was planted, when it was flagged, and what the crew did."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from milagro.configs.drill import planted_faults
from milagro.configs.geometry import Geometry
from milagro.configs.sections.faults import CHANNEL_FAULTS, LEAK_RADIUS_M, Fault
from milagro.configs.settings import Settings
from milagro.daq.control.run_control import Inject
from milagro.daq.control.status import LogEntry
from milagro.daq.control.steering import fault_of
from milagro.monitoring.alarms.kinds import KINDS

LATEST_S = 30.0
"""An alarm belongs to a fault if it comes no later than this after the fault's end."""
PROMPT_S = 45.0
NAMED, PLACED, PROMPT, WRONG = 0.6, 0.2, 0.2, 0.3
"""Shares of a fault's points."""
SCORING = (
    f"The faults share 100 points. Of a fault's share, its kind earns {NAMED:.0%}, its place "
    f"{PLACED:.0%}, and naming it within {PROMPT_S:g} s {PROMPT:.0%}. Each diagnosis of a fault "
    f"that was not there costs {WRONG:.0%} of a share."
)
_BOARD_FAULTS = ("dead_board", "timing_drift")


@dataclass
class Case:
    fault: Fault
    ended_s: float
    """Infinite if it lasted."""
    geometry: Geometry
    alarm: int | None = None
    flagged_s: float | None = None
    responses: list[tuple[str, float]] = field(default_factory=list)
    """What the crew did about it, and when."""
    diagnosed_s: float | None = None
    """When the crew first named its kind."""
    placed: bool | None = None
    """Whether the first place that they gave was right; None if they gave none."""

    @property
    def title(self) -> str:
        return ", ".join(filter(None, (KINDS[self.fault.kind].name, self.place)))

    @property
    def place(self) -> str:
        if self.fault.kind not in CHANNEL_FAULTS:
            return ""
        if self.fault.kind in _BOARD_FAULTS:
            return f"board {self.geometry.board[self.fault.channel]}"
        return f"channel {self.fault.channel}"

    def touches(self, channels: Sequence[int]) -> bool:
        return bool(self.place) and self.fault.channel in channels

    def lies_at(self, channel: int) -> bool:
        own, geometry = self.fault.channel, self.geometry
        if self.fault.kind in _BOARD_FAULTS:
            return bool(geometry.board[channel] == geometry.board[own])
        apart_m = np.hypot(*(geometry.positions_m[channel] - geometry.positions_m[own])[:2])
        return bool(apart_m <= LEAK_RADIUS_M) if self.fault.kind == "light_leak" else channel == own

    @property
    def share(self) -> float:
        """Of its points, what the crew has earned."""
        if self.diagnosed_s is None:
            return 0.0
        prompt = self.diagnosed_s - self.fault.start_s <= PROMPT_S
        return NAMED + PLACED * bool(self.placed or not self.place) + PROMPT * prompt

    @property
    def verdict(self) -> str:
        if self.diagnosed_s is None:
            return "missed"
        where = {True: ", and placed", False: ", but misplaced", None: ", without a place"}
        delay_s = self.diagnosed_s - self.fault.start_s
        return f"named after {delay_s:.0f} s{where[self.placed] if self.place else ''}"


@dataclass
class Debrief:
    cases: list[Case]
    other_alarms: list[LogEntry] = field(default_factory=list)
    needless: list[LogEntry] = field(default_factory=list)
    """Masks and repairs that met no fault."""
    misdiagnoses: list[LogEntry] = field(default_factory=list)

    def points(self, case: Case) -> float:
        return 100 * case.share / len(self.cases)

    @property
    def score(self) -> int:
        """From 0 to 100, as SCORING says."""
        shares = sum(case.share for case in self.cases) - WRONG * len(self.misdiagnoses)
        return max(0, round(100 * shares / max(len(self.cases), 1)))


def debrief(settings: Settings, log: Sequence[LogEntry], length_s: float) -> Debrief:
    injected = [fault_of(Inject(**e.details), e.emulated_s) for e in log if e.kind == "fault"]
    faults = [fault for fault in (*planted_faults(settings), *injected) if fault.start_s < length_s]
    faults.sort(key=lambda fault: fault.start_s)
    geometry = settings.geometry
    result = Debrief(
        [Case(f, math.inf if f.stop_s is None else f.stop_s, geometry) for f in faults]
    )
    for entry in log:
        if entry.kind == "alarm":
            _take_alarm(result, entry)
        elif entry.kind == "command" and entry.details.get("action") in ("mask", "repair"):
            _take_command(result, entry)
        elif entry.kind == "diagnosis":
            _take_diagnosis(result, entry)
    return result


def _take_diagnosis(result: Debrief, entry: LogEntry) -> None:
    now_s, channel = entry.emulated_s, entry.details.get("channel")
    fitting = [
        case
        for case in result.cases
        if case.fault.kind == entry.details["kind"]
        and case.fault.start_s <= now_s <= case.ended_s + LATEST_S
    ]
    if not fitting:
        result.misdiagnoses.append(entry)
        return
    # Of several faults of one kind, the one at that place is meant; else one not yet named.
    there = [case for case in fitting if channel is not None and case.lies_at(channel)]
    case = min(there or fitting, key=lambda case: case.diagnosed_s is not None)
    if case.diagnosed_s is None:
        case.diagnosed_s = now_s
        case.responses.append(("diagnosed", now_s))
    if case.placed is None and channel is not None:
        case.placed = bool(there)


def _take_alarm(result: Debrief, entry: LogEntry) -> None:
    alarm, change, at_s = (entry.details[key] for key in ("alarm", "change", "at_s"))
    if change == "acknowledged":
        for case in result.cases:
            if case.alarm == alarm["number"]:
                case.responses.append(("acknowledged", entry.emulated_s))
    elif change == "raised":
        causes = [
            case
            for case in result.cases
            if case.fault.kind == alarm["kind"]
            and case.fault.start_s <= at_s <= case.ended_s + LATEST_S
            and (not case.place or case.touches(alarm["channels"]))
        ]
        if not causes:
            result.other_alarms.append(entry)
        for case in causes:
            if case.alarm is None:
                # By the run's clock, which is later than the data's if there was a backlog.
                case.alarm, case.flagged_s = alarm["number"], entry.emulated_s


def _take_command(result: Debrief, entry: LogEntry) -> None:
    now_s, details = entry.emulated_s, entry.details
    active = [case for case in result.cases if case.fault.start_s <= now_s < case.ended_s]
    if details["action"] == "mask":
        deed, met = "masked", [case for case in active if case.touches(details["channels"])]
    else:
        deed, met = "repaired", [c for c in active if details.get("kind") in (None, c.fault.kind)]
    for case in met:
        case.responses.append((deed, now_s))
        if deed == "repaired":
            case.ended_s = now_s
    if not met:
        result.needless.append(entry)
