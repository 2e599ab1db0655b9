"""The edge finder: one pulse from each edge train, repaired if need be.

A faint pulse and a later, unrelated one make four edges, as a large one does, and the gap between
them would pass for a huge pulse's time over the high threshold. So an event's brightest must not
far outshine all that other PMTs see at that moment.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from milagro.configs.calibration import HIGH, LOW
from milagro.configs.sections.reconstruction import EdgeSettings
from milagro.daq.columns import Batch, column
from milagro.daq.raw import RISING, TRIGGER_COUNT, RawEvents
from milagro.kernels import i16, i64, inlined, u64
from milagro.kernels.borrowing import borrowed_kernel, borrowing, rowwise
from milagro.lanes import WIDTH
from milagro.lanes.rows import keep_rows
from milagro.online.pulse_patterns import Limits, Verdict, between, counts_of, limits_of, read_pulse

TOGETHER_NS, FAINT_OVER_NS = 25.0, 50.0
"""Pulses start together within the first of these. No company counts as less than the second."""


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
    pulses = Pulses(*(np.empty(len(raw.n_edges), entry.dtype) for entry in Pulses.schema()))
    edges = np.concatenate([raw.edges, np.zeros(3, np.uint16)])
    fours = np.ndarray(len(raw.edges), np.uint64, edges, strides=(2,))
    trains = _Trains(raw.train_offsets, raw.edge_offsets, raw.n_edges, fours)
    high = np.empty(len(raw.n_edges), i16)
    _find(
        trains,
        limits_of(settings or EdgeSettings()),
        _Round.empty(),
        high,
        _Found(**pulses.columns()),
    )
    return pulses


class _Trains(NamedTuple):
    """As in `RawEvents`."""

    train_offsets: np.ndarray
    edge_offsets: np.ndarray
    n_edges: np.ndarray
    fours: np.ndarray
    """For each edge, it and the next three, as one word."""


class _Found(NamedTuple):
    """`Pulses`."""

    verdict: np.ndarray
    level: np.ndarray
    leading: np.ndarray
    over: np.ndarray


class _Round(NamedTuple):
    """Those of a block's trains that have edges left, and the next pulse of each."""

    ends: np.ndarray
    """Of each train of the block: the place after its last edge."""
    row: np.ndarray
    """Of each train of the round, as are the rest: its number within the block."""
    left: np.ndarray
    four: np.ndarray
    """How many edges it has left, and the first four as one word."""
    edges: np.ndarray
    """The same memory, edge by edge."""
    pulses: _Found

    @classmethod
    def empty(cls) -> "_Round":
        n = _BLOCK + WIDTH
        ends, row, left, four = (np.empty(n, kind) for kind in ("u4", "u2", "u1", "u8"))
        pulses = _Found(*(np.empty(n, entry.dtype) for entry in Pulses.schema()))
        return cls(ends, row, left, four, four.view(np.uint16), pulses)


_BLOCK = 4096
"""Trains are read so many at a time, which the processor's cache can hold."""
_REPAIRED, _TOGETHER, _FAINT = (
    int(Verdict.REPAIRED),
    counts_of(TOGETHER_NS),
    counts_of(FAINT_OVER_NS),
)


@rowwise
def _read_next(
    edges: np.ndarray, left: np.ndarray, n: int, most_over: i16, s: Limits, out: _Found
) -> None:
    """Read a pulse from the four edges of each of n trains, and take those used off `left`."""
    for i in range(u64(n)):
        pulse = read_pulse(edges, u64(4) * i, left[i], most_over, s)
        out.verdict[i], out.level[i], out.leading[i], out.over[i], used = pulse
        left[i] -= np.uint8(used)


@borrowing
def _rank(pulses: _Found, i: u64) -> int:
    """Lowest for the best: sound and in time, then large, then near the trigger, then early."""
    fault, after = max(i64(pulses.verdict[i]), _REPAIRED), i64(pulses.leading[i]) - TRIGGER_COUNT
    return ((2 * fault + (pulses.level[i] == LOW)) * RISING + abs(after)) * 2 + (after > 0)


@borrowing
def _keep_better(r: _Round, n: int, found: _Found) -> None:
    """Of each train's pulse so far and the one just read. A train with several is not clean."""
    new = r.pulses
    for i in range(u64(n)):
        train = u64(r.row[i])
        better = i64(_rank(new, i) < _rank(found, train))
        verdict = _either(better, new.verdict[i], found.verdict[train])
        found.verdict[train] = max(verdict, _REPAIRED)
        found.level[train] = _either(better, new.level[i], found.level[train])
        found.leading[train] = _either(better, new.leading[i], found.leading[train])
        found.over[train] = _either(better, new.over[i], found.over[train])


@inlined
def _either(choice: int, one: int, other: int) -> int:
    """`one if choice else other`, without a branch that the processor would guess wrong."""
    return other + choice * (i64(one) - other)


@borrowing
def _read_trains(
    trains: _Trains,
    first: int,
    n: int,
    at: int,
    most_over: i16,
    s: Limits,
    r: _Round,
    found: _Found,
) -> int:
    """Read n trains from `first` on, whose edges begin at `at`. Returns where they end.

    Each round reads one more pulse of every train that has one. One train in seven has a second.
    """
    for i in range(u64(n)):
        r.four[i] = trains.fours[u64(at)]
        r.ends[i] = at = at + i64(trains.n_edges[u64(first) + i])
    for i in range(u64(n)):
        r.row[i], r.left[i] = i, trains.n_edges[u64(first) + i]
    own = _Found(
        found.verdict[first:], found.level[first:], found.leading[first:], found.over[first:]
    )
    is_first = True
    while n:
        _read_next(r.edges, r.left, n, most_over, s, own if is_first else r.pulses)
        if not is_first:
            _keep_better(r, n, own)
        keep_rows(r.row, r.left, n)
        n, is_first = keep_rows(r.left, r.left, n), False
        for i in range(u64(n)):
            r.four[i] = trains.fours[u64(r.ends[r.row[i]] - r.left[i])]
    return at


@rowwise
def _false_giant(
    found: _Found, first: int, end: int, s: Limits, high: np.ndarray
) -> tuple[int, int]:
    """An event's brightest pulse, if it far outlasts the others that start with it, or else −1; and
    the longest time over the high threshold that they allow it. `high` is room for those times."""
    n, longest = u64(end - first), i16(0)
    for i in range(n):
        train = u64(first) + i
        is_large = (found.level[train] == HIGH) & (found.verdict[train] <= _REPAIRED)
        high[i] = found.over[train] & -i16(is_large)
        longest = max(longest, high[i])
    if longest <= _FAINT + s.max_excess:
        return -1, 0
    brightest = np.uint32(n)
    for i in range(n):
        brightest = min(brightest, np.uint32(i if high[i] == longest else n))
    high[brightest], leading, beside = 0, i16(found.leading[first + brightest]), i16(_FAINT)
    for i in range(n):
        together = abs(between(leading, i16(found.leading[u64(first) + i]))) < _TOGETHER
        beside = max(beside, i16(high[i] & -i16(together)))
    most_over = beside + s.max_excess
    return (first + i64(brightest) if longest > most_over else -1), most_over


@borrowed_kernel
def _find(trains: _Trains, s: Limits, r: _Round, high: np.ndarray, found: _Found) -> None:
    at = 0
    for first in range(0, len(trains.n_edges), _BLOCK):
        n = min(_BLOCK, len(trains.n_edges) - first)
        at = _read_trains(trains, first, n, at, s.max_high_over, s, r, found)
    # Only the brightest is checked: core and compactness hang on it.
    for event in range(len(trains.train_offsets) - 1):
        first, end = i64(trains.train_offsets[event]), i64(trains.train_offsets[event + 1])
        giant, most_over = _false_giant(found, first, end, s, high)
        if giant >= 0:
            at = i64(trains.edge_offsets[event])
            for train in range(u64(first), u64(giant)):
                at += i64(trains.n_edges[train])
            _read_trains(trains, giant, 1, at, i16(most_over), s, r, found)
