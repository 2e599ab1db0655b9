"""Every bin's count in windows that end with each event, and the counts that chance seldom gives.

An event adds to its bins on all time scales, and is taken out again as each window passes it. Only
a count that reaches a rough threshold is worked out exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from milagro.kernels import i64, inlined, kernel, u64
from milagro.kernels.borrowing import borrowing
from milagro.lanes import WIDTH, count, lane_numbers, load, store, to_int
from milagro.sky.bursts.acceptance import Shares, is_in_view, share_at
from milagro.sky.bursts.false_alarms import WINDOWS_S
from milagro.sky.bursts.grid import (
    BIN_ROW,
    BIN_TURN,
    BINS,
    RADIUS_DEG,
    ROW_BINS,
    ROW_COSINE,
    ROW_DECLINATION_DEG,
    ROWS,
    SIDEREAL_DAY_NS,
    SLOTS,
    SPACING_DEG,
    bin_at,
    bins_within,
    rows_within,
)
from milagro.sky.bursts.poisson import ln_at_least, ln_exactly

WINDOWS_NS = np.rint(np.array(WINDOWS_S) * 1e9).astype(np.int64)
SCALES = len(WINDOWS_S)
MOST_EVENTS = 2**21
"""In a window. Above 2.1 kHz of selected events, the longest ones are cut short."""
RATE_EVENTS, RATE_PARTS = 4096, 8
"""The sky's rate is the median over the parts of so many events, which no gap or burst moves."""
OWN_COUNT_FROM = 2000
"""A window that should hold so many events of the whole sky goes by those that it does hold."""
RING_DEG = (5.0, 12.0)
"""A bin's surroundings. If they, or the whole sky, are up too, so is its background."""
RAISED_SIGMAS = 3.5
SPILL_INTO_RING, SPILL_INTO_SKY = 0.5, 2.5
"""At most so many of a burst's events fall there for each one in its bin."""

_LANES = 2 * WIDTH  # a bin's scales, and some to spare
_NEVER = 2**31 - 1
_SAMPLES = 8
_BINS_AT_A_PLACE = math.pi * (RADIUS_DEG / SPACING_DEG) ** 2
_REFRESH_NS, _REFRESH_EVENTS = 60 * 10**9, 2 * RATE_EVENTS
_LEVELS, _MARGIN = 128, 0.94

CANDIDATE = np.dtype(
    [
        ("time_gps_ns", "<i8"),  # of the event with which the window ends
        ("scale", "<i8"),
        ("bin", "<i8"),
        ("n_on", "<i8"),
        ("n_background", "<f8"),
        ("sky_events", "<f8"),
        ("ln_chance", "<f8"),
    ]
)


class Stream(NamedTuple):
    """Events in order of time."""

    event: np.ndarray
    time_gps_ns: np.ndarray
    bins: np.ndarray


class Windows(NamedTuple):
    counts: np.ndarray
    """[bin, scale]."""
    needed: np.ndarray
    """[bin, scale]: no smaller count is worth a closer look."""
    oldest: np.ndarray
    """By scale: the row of the window's first event."""
    refresh: np.ndarray
    """The time and the row from which on `needed` is out of date."""
    ln_chances: np.ndarray
    """By scale: a candidate has at most this chance."""


def empty_windows() -> Windows:
    shape = (BINS + SLOTS, _LANES)
    counts, needed = np.zeros(shape, np.int32), np.full(shape, _NEVER, np.int32)
    return Windows(
        counts, needed, np.zeros(SCALES, np.int64), np.zeros(2, np.int64), np.zeros(SCALES)
    )


@kernel
def slide(
    stream: Stream,
    first: int,
    stop: int,
    known: int,
    windows: Windows,
    shares: Shares,
    found: np.ndarray,
) -> tuple[int, int]:
    """Take in rows until `found` is full. Returns the next row, and the number found.

    The rate may be taken from the rows up to `known`, where that is later than a row's own.
    """
    times, bins, oldest, refresh = stream.time_gps_ns, stream.bins, windows.oldest, windows.refresh
    counts, needed, n_found = windows.counts.ravel(), windows.needed.ravel(), 0
    for row in range(first, stop):
        if n_found + SCALES > len(found):
            return row, n_found
        _let_go(times, bins, row, oldest, counts)
        if times[row] >= refresh[0] or row >= refresh[1]:
            _refresh(times, row, sky_rate_hz(times, max(row, known)), windows, shares)
        if _take_in(bins, row, counts, needed):
            n_found += _look_closer(stream, row, known, windows, shares, found[n_found:])
    return stop, n_found


@borrowing
def _let_go(
    times: np.ndarray, bins: np.ndarray, row: int, oldest: np.ndarray, counts: np.ndarray
) -> None:
    for scale in range(SCALES):
        old, opening_ns = oldest[scale], times[row] - WINDOWS_NS[scale]
        while times[u64(old)] <= opening_ns or row - old >= MOST_EVENTS:
            for slot in range(SLOTS):
                counts[u64(bins[u64(old), slot]) * u64(_LANES) + u64(scale)] -= 1
            old += 1
        oldest[scale] = old


@borrowing
def _take_in(bins: np.ndarray, row: int, counts: np.ndarray, needed: np.ndarray) -> int:
    """Returns how many of the event's counts have reached their rough thresholds."""
    n_reached = 0
    for slot in range(SLOTS):
        for lane in range(0, _LANES, WIDTH):
            at = i64(bins[row, slot]) * _LANES + lane
            raised = load(counts, at) + to_int(lane_numbers() < SCALES - lane)
            store(counts, at, raised)
            n_reached += count(raised >= load(needed, at))
    return n_reached


@kernel
def sky_rate_hz(times_ns: np.ndarray, last: int) -> float:
    step = max(min(last, RATE_EVENTS) // RATE_PARTS, 1)
    spans_ns = np.empty(RATE_PARTS, np.int64)
    for part in range(RATE_PARTS):
        end = max(last - part * step, 0)
        span_ns, place = times_ns[end] - times_ns[max(end - step, 0)], part
        while place and spans_ns[place - 1] > span_ns:
            spans_ns[place] = spans_ns[place - 1]
            place -= 1
        spans_ns[place] = span_ns
    return 2e9 * step / max(spans_ns[RATE_PARTS // 2 - 1] + spans_ns[RATE_PARTS // 2], 1)


@inlined
def _sky_events(rate_hz: float, scale: int, held: int) -> float:
    due = rate_hz * WINDOWS_NS[scale] * 1e-9
    return float(held) if due >= OWN_COUNT_FROM else due


@inlined
def _is_raised(seen: float, expected: float) -> bool:
    return seen > expected and seen * math.log(seen / expected) - seen + expected > (
        RAISED_SIGMAS**2 / 2
    )


@inlined
def _look_closer(
    stream: Stream, row: int, known: int, windows: Windows, shares: Shares, found: np.ndarray
) -> int:
    """On each scale, the least likely of the event's bins, if it is a candidate."""
    times, n_found = stream.time_gps_ns, 0
    rate_hz, turns = sky_rate_hz(times, max(row, known)), np.empty(_SAMPLES)
    now = times[row] % SIDEREAL_DAY_NS / SIDEREAL_DAY_NS
    for scale in range(SCALES):
        held = row + 1 - windows.oldest[scale]
        sky = _sky_events(rate_hz, scale, held)
        if scale and sky == held and windows.oldest[scale] == windows.oldest[scale - 1]:
            continue  # after a start it is the shorter window again, whose trials are many more
        best, best_share, best_ln_chance, sampled = -1, 0.0, windows.ln_chances[scale], False
        for slot in range(SLOTS):
            own = i64(stream.bins[row, slot])
            beyond = windows.counts[own, scale] - windows.needed[own, scale]
            # Far beyond the threshold, one more event is no news.
            if beyond < 0 or stream.event[row] % (1 + beyond // 16):
                continue
            if not is_in_view(shares, BIN_ROW[own], now - BIN_TURN[own]):
                continue
            for k in range(0 if sampled else _SAMPLES):  # by events, so that gaps count for nothing
                sample = windows.oldest[scale] + (2 * k + 1) * held // (2 * _SAMPLES)
                turns[k] = times[sample] % SIDEREAL_DAY_NS / SIDEREAL_DAY_NS
            sampled, share = True, max(_mean_share(shares, own, turns), 1e-12)
            ln_chance = ln_at_least(i64(windows.counts[own, scale]), sky * share)
            if ln_chance <= best_ln_chance:
                best, best_share, best_ln_chance = own, share, ln_chance
        if best < 0:
            continue
        n_on = i64(windows.counts[best, scale])
        excess = n_on - sky * best_share
        if _is_raised(held - SPILL_INTO_SKY * excess, sky):
            sky = held - excess
        in_ring, ring_share = _surroundings(windows.counts, best, scale, shares, turns)
        if ring_share and _is_raised(in_ring - SPILL_INTO_RING * excess, sky * ring_share):
            sky = in_ring / ring_share
        ln_chance = ln_at_least(n_on, sky * best_share)
        if ln_chance <= windows.ln_chances[scale]:
            new = found[n_found]
            new.time_gps_ns, new.scale, new.bin, new.n_on = times[row], scale, best, n_on
            new.n_background, new.sky_events, new.ln_chance = sky * best_share, sky, ln_chance
            n_found += 1
    return n_found


@borrowing
def _mean_share(shares: Shares, own: int, turns: np.ndarray) -> float:
    total = 0.0
    for turn in turns:
        total += share_at(shares, BIN_ROW[own], turn - BIN_TURN[own])
    return total / len(turns)


@inlined
def _surroundings(
    counts: np.ndarray, centre: int, scale: int, shares: Shares, turns: np.ndarray
) -> tuple[float, float]:
    """The events in the ring around a bin, and the ring's share of the sky's."""
    turn, middle = BIN_TURN[centre], BIN_ROW[centre]
    declination_deg, cosine = ROW_DECLINATION_DEG[middle], ROW_COSINE[middle]
    events, share = 0.0, 0.0
    for radius_deg, sign in ((RING_DEG[1], 1.0), (RING_DEG[0], -1.0)):
        first_row, stop_row = rows_within(declination_deg, radius_deg)
        for row in range(first_row, stop_row):
            first, stop = bins_within(row, turn, declination_deg, cosine, radius_deg)
            for place in range(first, stop):
                events += sign * counts[bin_at(row, place), scale]
                share += sign * _mean_share(shares, bin_at(row, place), turns)
    return events / _BINS_AT_A_PLACE, max(share, 0.0) / _BINS_AT_A_PLACE


@inlined
def _refresh(times: np.ndarray, row: int, rate_hz: float, windows: Windows, shares: Shares) -> None:
    """Set the rough thresholds, for a background a little below any that a bin will have."""
    windows.refresh[0], windows.refresh[1] = times[row] + _REFRESH_NS, row + _REFRESH_EVENTS
    largest = max(shares.table.max(), 1e-12)
    by_level, turns = np.empty((_LEVELS + 1, SCALES), np.int32), np.empty(SCALES)
    for scale in range(SCALES):
        held = row + 1 - windows.oldest[scale]
        middle_ns = times[windows.oldest[scale] + held // 2] + _REFRESH_NS // 2
        turns[scale] = middle_ns % SIDEREAL_DAY_NS / SIDEREAL_DAY_NS
        sky, n = min(_sky_events(rate_hz, scale, held), rate_hz * WINDOWS_NS[scale] * 1e-9), 2
        for level in range(_LEVELS + 1):
            mean = _MARGIN * sky * largest * max(level / _LEVELS, 1e-2) ** 2
            n = max(n, int(mean) + 1)
            while ln_exactly(n, mean) > windows.ln_chances[scale]:
                n += 1
            by_level[level, scale] = n
    now, levels = times[row] % SIDEREAL_DAY_NS / SIDEREAL_DAY_NS, _LEVELS / math.sqrt(largest)
    for band in range(ROWS):
        if shares.in_view_turns[band] < 0:
            continue
        n_bins = ROW_BINS[band]
        reach = min(shares.in_view_turns[band] + _REFRESH_NS / SIDEREAL_DAY_NS, 0.5)
        for place in range(math.floor((now - reach) * n_bins), math.ceil((now + reach) * n_bins)):
            own, level = bin_at(band, place), 0
            for scale in range(SCALES):
                if scale == 0 or WINDOWS_NS[scale] > _REFRESH_NS:
                    share = share_at(shares, band, turns[scale] - BIN_TURN[own])
                    level = min(int(levels * math.sqrt(share)), _LEVELS)
                windows.needed[own, scale] = by_level[level, scale]
