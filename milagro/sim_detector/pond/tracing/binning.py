"""From one cascade's landings to its map.

Mirrored light comes later than direct light, and a cell has one time. So each cell keeps the
brighter of its two lights, and leaves the other to the footprint's smooth part.
"""

import math
from typing import NamedTuple

import numpy as np

from milagro.kernels import f32, u64
from milagro.kernels.borrowing import borrowing, rowwise
from milagro.sim_detector.pond.emission import Case
from milagro.sim_detector.pond.maps import (
    MOST_RINGS,
    NS_PER_DELAY,
    ONE_PE,
    REACH_M,
    STEPS_PER_OCTAVE,
    cell_from_middle,
    zoom,
)
from milagro.sim_detector.pond.tracing.landings import MOST_TRACED, Landings
from milagro.sim_detector.pond.water import NS_PER_M

_SIDE = 2 * MOST_RINGS + 1
MOST_CELLS = _OFF_MAP = _SIDE**2
"""Cells are numbered row by row. One more takes the light that is on none."""
_BOUNDS_M = np.concatenate([-REACH_M[::-1], REACH_M])
_MIDDLES_M = ((_BOUNDS_M[1:] + _BOUNDS_M[:-1]) / 2).astype(f32)
_AREAS_M2 = np.append(np.outer(np.diff(_BOUNDS_M), np.diff(_BOUNDS_M)), 1).astype(f32)
_OUTER_M = REACH_M[np.abs(np.arange(_SIDE) - MOST_RINGS)]
_RING = np.searchsorted(REACH_M, np.append(np.hypot(_OUTER_M[:, None], _OUTER_M), np.inf))
"""For each cell, the first of the radii `REACH_M` that holds all of it."""
_LATE_NS = 10.0
"""The light of a particle that lags so far behind its cascade is left to the smooth part."""
_LUMP_PE, _LEAST_TRACED = 0.4, 16
"""A sampled photon is spread until it gives a PMT about so little, or so many of them overlap."""
_RINGS_PER_SPREAD = 7
"""But over at most one cell for so many from the middle, where the pattern is fine."""
_PAIRS_LEFT_OUT = (0.03, 0.06)
"""Beyond a map, the sum of the PMTs' squared light is under this share of the PMTs lit. Smoothing
that light raises the number lit by less than half as much. The first is for 1.5 m of depth or less,
the second for 6 m or more, where a map covers many PMTs and costs much."""


class Canvas(NamedTuple):
    """A plane and its PMTs, with room for one map."""

    depth_m: float
    zoom: float
    area_m2: float
    """Of a PMT, zoomed."""
    baffle_cosine: float
    pairs_left_out: float
    ahead_m: np.ndarray
    left_m: np.ndarray
    """Of each cell, from the map's middle."""
    middle_m: np.ndarray
    cell: np.ndarray
    """Of each landing."""
    reached: np.ndarray
    """Room for a list of cells."""
    mirrored_excess: np.ndarray
    traced: np.ndarray
    pe: np.ndarray
    noise: np.ndarray
    pe_ns: np.ndarray
    """By cell: mirrored less direct photons; landings; photoelectrons; their variance from tracing
    only a sample; and their summed times."""
    pairs: np.ndarray
    """By ring."""

    @classmethod
    def of(cls, depth_m: float, area_m2: float, baffle_cosine: float) -> "Canvas":
        times, left_out = zoom(depth_m), np.interp(depth_m, (1.5, 6), _PAIRS_LEFT_OUT)
        middles_m = _MIDDLES_M / f32(times)
        fields: tuple = (
            *map(f32, (depth_m, times, area_m2 * times**2, baffle_cosine, left_out)),
            np.repeat(middles_m, _SIDE),
            np.tile(middles_m, _SIDE),
            np.empty(2, f32),
            *np.empty((2, MOST_TRACED + 1), np.uint32),
            *np.empty((5, MOST_CELLS + 1), f32),
            np.empty(MOST_RINGS + 2, f32),
        )
        return cls(*fields)


@rowwise
def _brightest_place(at: Landings, n: int, depth_m: f32) -> tuple[f32, f32]:
    """The mean of the landings, weighted toward those that come from nearby."""
    weight = at.along
    for i in range(u64(n)):
        east_m, north_m = at.x_m[i] - at.from_x_m[i], at.y_m[i] - at.from_y_m[i]
        down_m = depth_m - at.from_depth_m[i] + f32(0.15)
        away_m2 = east_m * east_m + north_m * north_m + down_m * down_m
        weight[i] = at.photons[i] / (away_m2 * np.sqrt(away_m2))
    x_m, y_m, total = f32(0), f32(0), f32(1e-30)
    for i in range(u64(n)):
        x_m, y_m, total = (
            x_m + weight[i] * at.x_m[i],
            y_m + weight[i] * at.y_m[i],
            total + weight[i],
        )
    return x_m / total, y_m / total


@rowwise
def _find_cells(case: Case, at: Landings, n: int, x_m: f32, y_m: f32, c: Canvas) -> None:
    """In a map whose middle is at x and y."""
    for i in range(u64(n)):
        row = cell_from_middle((at.x_m[i] - x_m) * c.zoom)
        column = cell_from_middle((at.y_m[i] - y_m) * c.zoom)
        prompt = case.segments.lag_ns[at.segment[i]] <= f32(_LATE_NS)
        on_map = (abs(row) <= MOST_RINGS) & (abs(column) <= MOST_RINGS) & prompt
        c.cell[i] = (row + MOST_RINGS) * _SIDE + column + MOST_RINGS if on_map else _OFF_MAP


@borrowing
def _keep_the_brighter_light(at: Landings, n: int, c: Canvas) -> None:
    for cell in range(u64(MOST_CELLS + 1)):
        c.mirrored_excess[cell] = c.traced[cell] = c.pe[cell] = c.noise[cell] = c.pe_ns[cell] = 0
    for i in range(u64(n)):
        c.mirrored_excess[c.cell[i]] -= np.copysign(at.photons[i], at.from_depth_m[i])
    for i in range(u64(n)):
        cell = u64(c.cell[i])
        brighter = (c.mirrored_excess[cell] > 0) == (at.from_depth_m[i] < 0)
        c.cell[i] = cell if brighter & (_RING[cell] <= MOST_RINGS) else u64(_OFF_MAP)
        c.traced[cell] += f32(brighter)


@borrowing
def _add(at: Landings, i: u64, cell: u64, pe: f32, c: Canvas) -> None:
    c.pe[cell] += pe
    c.noise[cell] += pe * pe
    c.pe_ns[cell] += pe * (at.from_ns[i] + _path_m(at, i, cell, c) * f32(NS_PER_M))


@borrowing
def _path_m(at: Landings, i: u64, cell: u64, c: Canvas) -> f32:
    """From where landing i comes from to the middle of a cell."""
    ahead_m = c.middle_m[0] + c.ahead_m[cell] - at.from_x_m[i]
    left_m = c.middle_m[1] + c.left_m[cell] - at.from_y_m[i]
    down_m = c.depth_m - at.from_depth_m[i]
    return np.sqrt(ahead_m * ahead_m + left_m * left_m + down_m * down_m)


@borrowing
def _spread(at: Landings, i: u64, by: int, c: Canvas) -> None:
    """Over the cells around its own that its light could reach, and that have none of the other."""
    row, column = divmod(int(c.cell[i]), _SIDE)
    longest_m, over_m2, n = (c.depth_m - at.from_depth_m[i]) / c.baffle_cosine, f32(0), u64(0)
    for a in range(max(row - by, 0), min(row + by + 1, _SIDE)):
        for b in range(max(column - by, 0), min(column + by + 1, _SIDE)):
            cell = c.reached[n] = u64(a * _SIDE + b)
            alike = c.mirrored_excess[cell] * at.from_depth_m[i] <= 0
            reached = (cell == c.cell[i]) | (alike & (_path_m(at, i, cell, c) <= longest_m))
            n, over_m2 = n + u64(reached), over_m2 + _AREAS_M2[cell] * f32(reached)
    pe = at.photons[i] * c.area_m2 / over_m2
    for k in range(n):
        _add(at, i, u64(c.reached[k]), pe, c)


@borrowing
def _sum_up(case: Case, at: Landings, n: int, c: Canvas) -> None:
    """A photon from a sampled piece of an electromagnetic cascade stands for thousands from other
    pieces. Where such are sparse, each is spread, or the map would have false holes."""
    for i in range(u64(n)):
        cell = u64(c.cell[i])
        if cell == _OFF_MAP:
            continue
        pe, by = at.photons[i] * c.area_m2 / _AREAS_M2[cell], 0
        sparse = case.electromagnetic & (c.traced[cell] <= _LEAST_TRACED) & (pe >= _LUMP_PE)
        if sparse and case.segments.stands_for[at.segment[i]] >= 2:
            wanted = min(pe / _LUMP_PE, _LEAST_TRACED / c.traced[cell])
            by = min(int(math.sqrt(wanted) / 2 + 0.5), _RING[cell] // _RINGS_PER_SPREAD)
        if by:
            _spread(at, i, by, c)
        else:
            _add(at, i, cell, pe, c)


@borrowing
def _rings_needed(c: Canvas) -> int:
    for ring in range(len(c.pairs)):
        c.pairs[ring] = 0
    lit = f32(0)
    for cell in range(u64(MOST_CELLS)):
        c.pairs[u64(_RING[cell])] += (c.pe[cell] * c.pe[cell] - c.noise[cell]) * _AREAS_M2[cell]
        lit += min(c.pe[cell], f32(1)) * _AREAS_M2[cell]
    rings, left_out = MOST_RINGS, f32(0)
    while rings > 0 and left_out + c.pairs[rings] <= c.pairs_left_out * lit:
        left_out, rings = left_out + c.pairs[rings], rings - 1
    return rings


@borrowing
def _write(c: Canvas, rings: int, footprint: np.record, cells: np.ndarray, n_cells: int) -> int:
    earliest_ns, sharp_pe_m2 = f32(1e9), f32(0)
    span = range(MOST_RINGS - rings, MOST_RINGS + rings + 1 if rings else 0)
    for row in span:
        for column in span:
            cell = u64(row * _SIDE + column)
            c.pe[cell] *= f32(_RING[cell] <= rings)
            if c.pe[cell] > 0:
                earliest_ns = min(earliest_ns, c.pe_ns[cell] / c.pe[cell])
                sharp_pe_m2 += c.pe[cell] * _AREAS_M2[cell]
    for row in span:
        for column in span:
            cell, code, delay = u64(row * _SIDE + column), f32(0), f32(0)
            if c.pe[cell] > 0:
                code = f32(ONE_PE + 0.5) + f32(STEPS_PER_OCTAVE) * np.log2(c.pe[cell])
                delay = (c.pe_ns[cell] / c.pe[cell] - earliest_ns) * f32(1 / NS_PER_DELAY)
            out, n_cells = cells[u64(n_cells)], n_cells + 1
            out["pe"] = np.int32(min(max(code, f32(0)), f32(255)))
            out["delay"] = np.int32(min(delay + f32(0.5), f32(255)))
    footprint["rings"], footprint["earliest_ns"] = rings, earliest_ns
    footprint["sharp_pe_m2"] = sharp_pe_m2 / (c.zoom * c.zoom)
    return n_cells


@borrowing
def draw_map(
    case: Case, at: Landings, n: int, c: Canvas, footprint: np.record, cells: np.ndarray, first: int
) -> tuple[int, int]:
    """Fill in a footprint's sharp part from n landings, with its cells from `first` on.

    Returns the end of those, and how many landings are left over; these are the `chosen`.
    """
    x_m, y_m = _brightest_place(at, n, c.depth_m)
    footprint["x_m"], footprint["y_m"] = c.middle_m[0], c.middle_m[1] = x_m, y_m
    _find_cells(case, at, n, x_m, y_m, c)
    _keep_the_brighter_light(at, n, c)
    _sum_up(case, at, n, c)
    rings = _rings_needed(c)
    n_left = u64(0)
    for i in range(u64(n)):
        at.chosen[n_left] = i
        n_left += u64(_RING[c.cell[i]] > rings)
    return _write(c, rings, footprint, cells, first), n_left
