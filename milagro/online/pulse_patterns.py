"""The patterns of edges that make a pulse.

A small pulse is two edges, up and down. A large one is four: the high discriminator cuts a notch
into the low one's signal. Noise, spurious pulses, edges that the TDC missed and the ends of its
window all disturb these patterns.
"""

from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from milagro.configs.calibration import HIGH, LOW
from milagro.configs.sections.reconstruction import EdgeSettings
from milagro.daq.raw import COUNT_MASK, NS_PER_COUNT, RISING, TRIGGER_COUNT
from milagro.kernels import f32, i16, inlined, u64
from milagro.kernels.borrowing import borrowing

LARGE_OVER_NS, HUGE_OVER_NS = 100.0, 200.0
"""Times over the high threshold at about 50 and 350 PE."""


class Verdict(IntEnum):
    CLEAN = 0
    REPAIRED = 1
    OUT_OF_TIME = 2
    """Sound pulses, but none near the trigger."""
    UNRECOVERABLE = 3


class Limits(NamedTuple):
    """`EdgeSettings`, in TDC counts."""

    min_over: int
    max_low_over: int
    max_high_over: int
    max_notch: int
    min_notch: int
    huge_notch: int
    max_excess: int
    min_tail: int
    earliest: int
    latest: int


class Pulse(NamedTuple):
    verdict: int
    level: int
    leading: int
    over: int
    n_edges: int


def counts_of(ns: float) -> int:
    return round(ns / NS_PER_COUNT)


@lru_cache(maxsize=4)
def limits_of(s: EdgeSettings) -> Limits:
    in_counts = Limits(
        min_over=counts_of(s.min_over_ns),
        max_low_over=counts_of(s.max_low_over_ns),
        max_high_over=counts_of(s.max_high_over_ns),
        max_notch=counts_of(s.max_notch_ns),
        min_notch=counts_of(s.min_notch_ns),
        huge_notch=counts_of(min(s.huge_notch_ns, s.max_notch_ns)),
        max_excess=counts_of(s.max_excess_ns),
        min_tail=counts_of(s.min_tail_ns),
        earliest=TRIGGER_COUNT - counts_of(s.before_ns),
        latest=TRIGGER_COUNT + counts_of(s.after_ns),
    )
    return Limits(*map(i16, in_counts))


# Plain numbers, for the kernels.
_CLEAN, _REPAIRED, _OUT_OF_TIME, _UNRECOVERABLE = (int(verdict) for verdict in Verdict)
_LARGE, _HUGE = counts_of(LARGE_OVER_NS), counts_of(HUGE_OVER_NS)


@borrowing
def _edge(edges: np.ndarray, at: u64) -> tuple[i16, bool]:
    """An edge's count, and whether it rises."""
    return i16(edges[at] & COUNT_MASK), edges[at] >= RISING


@inlined
def between(earlier: i16, later: i16) -> i16:
    """Counts are kept to 16 bits throughout, so that the processor takes many trains at once."""
    return i16(later - earlier)


@inlined
def _notch_fits(notch: i16, over: i16, s: Limits) -> bool:
    """The larger a pulse, the sooner it rises from one threshold to the other."""
    beyond = f32(between(i16(_LARGE), min(over, i16(_HUGE))))
    tighter = f32(between(s.huge_notch, s.max_notch)) * beyond
    room = f32(between(notch, s.max_notch)) * f32(_HUGE - _LARGE)
    return (over <= _LARGE) | (notch >= s.min_notch) & (room >= tighter)


@borrowing
def read_pulse(edges: np.ndarray, at: u64, left: int, most_over: i16, s: Limits) -> Pulse:
    """The pulse that starts at an edge, of which the train has `left` from there on."""
    (up, first_rises), (down, second_rises) = _edge(edges, at), _edge(edges, at + u64(1))
    third, third_rises = _edge(edges, at + u64(2))
    fourth, fourth_rises = _edge(edges, at + u64(3))
    notch, high = between(up, down), between(down, third)
    paired = (left >= 2) & first_rises & (not second_rises)  # or the window or the TDC took one
    notched = paired & (left >= 3) & (notch > 0) & (notch <= s.max_notch)
    # With three edges, the window closed before the tail fell.
    has_tail = (left == 3) | (not fourth_rises) & (between(third, fourth) >= s.min_tail)
    fits = (high > 0) & (high <= most_over) & _notch_fits(notch, high, s)

    if notched & third_rises & fits & has_tail:
        sound, level, leading, over, n_edges = True, HIGH, down, high, min(left, 4)
    elif notched & (not third_rises):
        # The notch was too short for the TDC, which missed its end: time the low threshold.
        level, leading, over, n_edges = LOW, up, between(up, third), 3
        sound = (over >= s.min_tail) & (over <= most_over)
    elif paired:
        # Too long without a notch means small pulses piled up: time and charge cannot be trusted.
        level, leading, over, n_edges = LOW, up, notch, 2
        sound = (over >= s.min_over) & (over <= s.max_low_over)
    else:
        sound, level, leading, over, n_edges = False, LOW, i16(0), i16(0), 1

    verdict = _REPAIRED if n_edges == 3 else _CLEAN
    verdict = verdict if (leading >= s.earliest) & (leading <= s.latest) else _OUT_OF_TIME
    return Pulse(verdict if sound else _UNRECOVERABLE, level, leading, max(over, i16(0)), n_edges)
