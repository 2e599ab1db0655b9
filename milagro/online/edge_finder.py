"""The edge finder: one pulse from each edge train, repaired if need be.

A small pulse is two edges, up and down. A large one is four: the high discriminator cuts a notch
into the low one's signal. Noise, spurious pulses, edges that the TDC missed and the ends of its
window all disturb these patterns.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from milagro.configs.calibration import HIGH, LOW
from milagro.configs.reconstruction import EdgeSettings
from milagro.daq.columns import Batch, column
from milagro.daq.raw import COUNT_MASK, NS_PER_COUNT, RISING, TRIGGER_COUNT, RawEvents
from milagro.kernels import inlined, kernel


class Verdict(IntEnum):
    CLEAN = 0
    REPAIRED = 1
    OUT_OF_TIME = 2
    """Sound pulses, but none near the trigger."""
    UNRECOVERABLE = 3


@dataclass(frozen=True, eq=False)
class Pulses(Batch):
    """One row for each train of the raw events. Only clean and repaired ones hold a pulse."""

    verdict: np.ndarray = column("|u1", "What the edge finder made of the train")
    level: np.ndarray = column("|u1", "LOW or HIGH: the discriminator that the next two are from")
    leading: np.ndarray = column("<u2", "TDC count of the leading edge")
    over: np.ndarray = column("<u2", "Time over threshold, in TDC counts")


def find_pulses(raw: RawEvents, settings: EdgeSettings | None = None) -> Pulses:
    """Read each train as pulses, and keep the one that belongs to the shower.

    Of several, that is a large one if there is any, else the one nearest to the trigger.
    """
    s = settings or EdgeSettings()
    limits_ns = (
        s.min_over_ns,
        s.max_low_over_ns,
        s.max_high_over_ns,
        s.max_notch_ns,
        s.min_tail_ns,
    )
    limits = tuple(round(ns / NS_PER_COUNT) for ns in (*limits_ns, s.before_ns, s.after_ns))
    return Pulses(*_find(raw.n_edges, raw.edges, limits))


# Plain numbers, for the kernels.
_CLEAN, _REPAIRED, _OUT_OF_TIME, _UNRECOVERABLE = (int(verdict) for verdict in Verdict)
_BROKEN = -1


@inlined
def _read_pulse(edges: np.ndarray, at: int, end: int, limits: tuple) -> tuple:
    """The pulse that starts at an edge: level (or _BROKEN), leading count, length, edges used."""
    min_over, max_low, max_high, max_notch, min_tail = limits[:5]
    left = end - at
    if left < 2 or edges[at] < RISING or edges[at + 1] >= RISING:
        return _BROKEN, 0, 0, 1  # the window or the TDC took its partner
    up, down = np.int64(edges[at] & COUNT_MASK), np.int64(edges[at + 1])
    if left >= 3 and 0 < down - up <= max_notch:
        third = np.int64(edges[at + 2] & COUNT_MASK)
        if edges[at + 2] < RISING:
            # A notch too short for the TDC, which missed its end: time the low threshold.
            return (LOW if min_tail <= third - up <= max_high else _BROKEN), up, third - up, 3
        if 0 < third - down <= max_high:
            if left == 3:  # the window closed before the tail fell
                return HIGH, down, third - down, 3
            if edges[at + 3] < RISING and edges[at + 3] - third >= min_tail:
                return HIGH, down, third - down, 4
    # Too long without a notch means small pulses piled up: neither time nor charge can be trusted.
    return (LOW if min_over <= down - up <= max_low else _BROKEN), up, down - up, 2


@kernel
def _find(n_edges: np.ndarray, edges: np.ndarray, limits: tuple) -> tuple:
    min_over, max_low, before, after = limits[0], limits[1], limits[5], limits[6]
    n = len(n_edges)
    verdicts, levels = np.empty(n, np.uint8), np.zeros(n, np.uint8)
    leadings, overs = np.zeros(n, np.uint16), np.zeros(n, np.uint16)
    end = 0
    for train in range(n):
        at, end = end, end + n_edges[train]
        if end - at == 2:  # most trains: settled without a branch on their values
            up, down = np.int64(edges[at]) - RISING, np.int64(edges[at + 1])
            sound = (up >= 0) & (down < RISING) & (min_over <= down - up) & (down - up <= max_low)
            late = (up < TRIGGER_COUNT - before) | (up > TRIGGER_COUNT + after)
            verdicts[train] = _OUT_OF_TIME * late if sound else _UNRECOVERABLE
            leadings[train], overs[train] = up, down - up
            continue
        verdict, best = _UNRECOVERABLE, 1 << 30
        while at < end:
            level, leading, over, used = _read_pulse(edges, at, end, limits)
            at += used
            if level == _BROKEN:
                continue
            lag = leading - TRIGGER_COUNT
            rank = abs(lag) + (level == LOW) * COUNT_MASK
            if not -before <= lag <= after:
                verdict = min(verdict, _OUT_OF_TIME)
            elif rank < best:
                verdict, best = _CLEAN if used == n_edges[train] == 4 else _REPAIRED, rank
                levels[train], leadings[train], overs[train] = level, leading, over
        verdicts[train] = verdict
    return verdicts, levels, leadings, overs
