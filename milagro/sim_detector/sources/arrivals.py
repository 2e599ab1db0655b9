"""When and from where primaries arrive: Poisson processes, for both fidelities.

Each tick of emulated time has its own random stream, so a run is the same however it is cut.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from milagro.configs.sections.site import Site
from milagro.configs.sections.sources import Burst
from milagro.daq.columns import Table, column
from milagro.kernels import kernel, u64
from milagro.kernels.borrowing import rowwise
from milagro.sim_detector.draws import branch, draw, uniform
from milagro.sim_detector.sources.directions import follow
from milagro.sim_detector.sources.patches import Patch
from milagro.sky.astronomy.ephemeris import Target

TICK_NS = 10_000_000
_DIRECTION_STREAM, _CELL_STREAM = 5, 6


class Rates:
    """How often a population yields something, by band of zenith angle and by "cell".

    A cell is the caller's business: a range of energy and depth, or a node of a response.
    """

    def __init__(self, lowest: float, hz: np.ndarray) -> None:
        """`hz[band, cell]`, per steradian if diffuse. Bands cut cos(zenith), `lowest` to 1."""
        self.lowest = lowest
        self.band_width = (1 - lowest) / len(hz)
        self.up_to_cell = np.cumsum(hz, axis=1)
        self.band_hz = np.ascontiguousarray(self.up_to_cell[:, -1])

    def ceiling_hz(self, highest: float) -> float:
        """The greatest rate at any cos(zenith) up to `highest`."""
        bands = math.floor((highest - self.lowest) / self.band_width) + 1
        return float(self.band_hz[: max(bands, 0)].max(initial=0))

    def total_hz(self, origin: Target | None) -> float:
        """From the whole sky, or from a source while it stands best."""
        if origin is not None:
            return self.ceiling_hz(1)
        return float(2 * np.pi * self.band_width * self.band_hz.sum())


@dataclass(frozen=True, eq=False)
class Arrivals(Table):
    elapsed_ns: np.ndarray = column("<i8", "After the run's start")
    seed: np.ndarray = column("<u8", "Seeds everything that happens to this primary")
    direction: np.ndarray = column("<f8", "Unit vector toward the source: east, north, up")
    band: np.ndarray = column("<i4", "Row of the rates")
    cell: np.ndarray = column("<i4", "Column of the rates")


@dataclass(frozen=True)
class Span:
    """A stretch of a run in which nothing changes."""

    seed: int
    start_gps_ns: int
    """Of the run."""
    start_ns: int
    stop_ns: int
    tick_ns: int
    flux_factor: float = 1.0
    patches: tuple[Patch, ...] | None = None
    """The part of the sky to throw; None for all of it."""

    def times(self, label: int, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
        """Poisson times, each with a seed."""
        per_ns = rate_hz * self.flux_factor * 1e-9
        return poisson_times(self.seed, label, self.start_ns, self.stop_ns, self.tick_ns, per_ns)


def arrive(span: Span, site: Site, label: int, origin: Target | None, rates: Rates) -> Arrivals:
    """One population's arrivals, in no particular order."""
    if origin is not None:
        return _from_origin(span, site, origin, rates, *span.times(label, rates.ceiling_hz(1)))

    if span.patches is None:
        up_to_band = np.cumsum(rates.band_hz)
        elapsed_ns, seeds = span.times(label, 2 * np.pi * rates.band_width * up_to_band[-1])
        direction = _from_bands(seeds, up_to_band[None], rates.lowest, rates.band_width)
        return thin(elapsed_ns, seeds, direction, rates, 0.0)

    parts = []
    for number, patch in enumerate(span.patches):
        ceiling_hz = rates.ceiling_hz(patch.highest)
        elapsed_ns, seeds = span.times(label + (number << 32), ceiling_hz * patch.solid_angle_sr)
        found = thin(elapsed_ns, seeds, patch.directions(seeds), rates, ceiling_hz)
        earlier = span.patches[:number]  # where boxes overlap, the first one throws
        parts.append(found[~_within(earlier, found)] if earlier else found)
    return Arrivals.concatenate(parts)


def arrive_in_burst(span: Span, site: Site, label: int, burst: Burst, rates: Rates) -> Arrivals:
    """`rates` are for a flux of 1. The burst has ticks of its own, since it may be far shorter."""
    begins_ns, lasts_ns = (round(s * 1e9) for s in (burst.start_s, burst.duration_s))
    tick_ns, start_ns = min(span.tick_ns, lasts_ns), max(span.start_ns - begins_ns, 0)
    own = replace(
        span,
        start_ns=start_ns // tick_ns * tick_ns,
        stop_ns=min(span.stop_ns - begins_ns, lasts_ns),
        tick_ns=tick_ns,
    )
    since_ns, seeds = own.times(label, rates.ceiling_hz(1) * burst.flux_m2_s_tev)
    due = since_ns >= start_ns
    origin = (burst.ra_deg, burst.dec_deg)
    return _from_origin(span, site, origin, rates, begins_ns + since_ns[due], seeds[due])


def _from_origin(
    span: Span, site: Site, origin: Target, rates: Rates, elapsed_ns: np.ndarray, seeds: np.ndarray
) -> Arrivals:
    direction = np.empty((0, 3))
    if len(seeds):
        path, _, second = follow(site, origin, span.start_gps_ns + elapsed_ns)
        direction = path[second]
    found = thin(elapsed_ns, seeds, direction, rates, rates.ceiling_hz(1))
    return found if span.patches is None else found[_within(span.patches, found)]


def _within(patches: tuple[Patch, ...], arrivals: Arrivals) -> np.ndarray:
    return np.any([patch.holds(arrivals.direction) for patch in patches], axis=0)


def thin(
    elapsed_ns: np.ndarray,
    seeds: np.ndarray,
    direction: np.ndarray,
    rates: Rates,
    ceiling_hz: float,
) -> Arrivals:
    """Keep each trial with the chance of its band's rate over the ceiling, and give it a cell.

    The trials' arrays are overwritten.
    """
    table = (rates.up_to_cell, rates.lowest, rates.band_width)
    return Arrivals(*_choose(elapsed_ns, seeds, direction, table, ceiling_hz))


@kernel
def poisson_times(
    seed: int, label: int, start_ns: int, stop_ns: int, tick_ns: int, per_ns: float
) -> tuple:
    """Times and seeds of a Poisson process that starts afresh in each tick."""
    mean = per_ns * (stop_ns - start_ns)
    room = int(mean + 10 * math.sqrt(mean)) + 50
    elapsed_ns, seeds = np.empty(room, np.int64), np.empty(room, np.uint64)
    root, n = branch(u64(seed), label), 0
    for tick in range(start_ns // tick_ns, -(-stop_ns // tick_ns) if per_ns > 0 else 0):
        bits, t = branch(root, tick), 0.0
        end = min(tick_ns, stop_ns - tick * tick_ns)
        while n < room:
            t -= math.log(uniform(bits)) / per_ns
            if t >= end:
                break
            bits = draw(bits)
            elapsed_ns[n], seeds[n] = tick * tick_ns + int(t), bits
            bits = draw(bits)
            n += 1
    return elapsed_ns[:n], seeds[:n]


@rowwise
def _first_above(rising: np.ndarray, row: np.ndarray, value: np.ndarray, found: np.ndarray) -> None:
    """Bisect a row of a table for each value. All take each step together, and none waits."""
    found[:], size = 0, rising.shape[1]
    while size > 1:
        half = size >> 1
        for i in range(u64(len(value))):
            found[i] += half * (rising[u64(row[i]), u64(found[i] + half - 1)] <= value[i])
        size -= half


@kernel
def _from_bands(
    seeds: np.ndarray, up_to_band: np.ndarray, lowest: float, band_width: float
) -> np.ndarray:
    direction, hz = np.empty((len(seeds), 3)), np.empty(len(seeds))
    for i in range(len(seeds)):
        hz[i] = uniform(branch(seeds[i], _DIRECTION_STREAM)) * up_to_band[0, -1]
    bands = np.empty(len(seeds), np.int32)
    _first_above(up_to_band, np.zeros(len(seeds), np.int32), hz, bands)
    for i in range(len(seeds)):
        bits = draw(branch(seeds[i], _DIRECTION_STREAM))
        up = lowest + band_width * (bands[i] + uniform(bits))
        azimuth, level = 2 * np.pi * uniform(draw(bits)), math.sqrt(max(1 - up * up, 0))
        direction[i, 0], direction[i, 1] = level * math.sin(azimuth), level * math.cos(azimuth)
        direction[i, 2] = up
    return direction


@kernel
def _choose(
    elapsed_ns: np.ndarray, seeds: np.ndarray, direction: np.ndarray, table: tuple, ceiling: float
) -> tuple:
    up_to_cell, lowest, band_width = table
    bands, hz, n = np.empty(len(seeds), np.int32), np.empty(len(seeds)), 0
    for i in range(len(seeds)):
        if direction[i, 2] < lowest:
            continue
        band = min(int((direction[i, 2] - lowest) / band_width), len(up_to_cell) - 1)
        total = up_to_cell[band, -1]
        hz[n] = uniform(branch(seeds[i], _CELL_STREAM)) * max(ceiling, total)
        if hz[n] < total:  # survivors move up within the trials' own arrays
            bands[n], elapsed_ns[n], seeds[n] = band, elapsed_ns[i], seeds[i]
            for axis in range(3):
                direction[n, axis] = direction[i, axis]
            n += 1
    cells = np.empty(n, np.int32)
    _first_above(up_to_cell, bands, hz[:n], cells)
    return elapsed_ns[:n], seeds[:n], direction[:n], bands[:n], cells
