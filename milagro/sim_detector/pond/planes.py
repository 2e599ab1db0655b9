"""PMTs grouped by layer and depth, with tables that find those near a place."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from milagro.configs.geometry import Geometry
from milagro.kernels import f32, inlined, u64
from milagro.kernels.borrowing import borrowing
from milagro.lanes import WIDTH
from milagro.sim_detector.pond.maps import REACH_M, zoom

_DEPTH_RATIO, _DEPTH_SPAN_M = 1.1, 0.05
"""PMTs share a plane if the deepest is within this ratio and this distance of the shallowest."""
_WIDEST_WINDOW_M = 2.8
_CELLS_PER_WINDOW = 5
_MOST_NEIGHBOURS = 4_000_000
"""Entries in a plane's table."""
NO_PMT = 0xFFFF


class Grid(NamedTuple):
    west_m: float
    south_m: float
    cells_per_m: float
    columns: int
    rows: int


class Neighbours(NamedTuple):
    grid: Grid
    pmts: np.ndarray
    """Of each cell in turn, by distance."""
    per_cell: int
    n_within: np.ndarray
    """By cell and number of rings: how many of them may stand on a map whose middle is there."""


class Plane(NamedTuple):
    depth_m: float
    zoom: float
    is_top: bool
    n_pmts: int
    neighbours: Neighbours
    window_grid: Grid
    windows: np.ndarray
    """Smooth light is collected over a square window about each PMT. For each cell: the PMTs whose
    windows cover it, filled up with NO_PMT. On a regular grid there is one."""
    draws_per_m2: float
    """If so many photons are drawn for each photoelectron times m², and each tries one of the slots
    of its cell, every PMT gets its due."""


def planes_of(geometry: Geometry) -> list[Plane]:
    """Those of the top layer come first."""
    depth_m, planes = -geometry.positions_m[:, 2], []
    for is_top in (True, False):
        left = np.flatnonzero(geometry.is_top == is_top)
        while len(left):
            near = depth_m[left] <= depth_m[left].min() * _DEPTH_RATIO + _DEPTH_SPAN_M
            planes.append(_plane(geometry.positions_m, left[near], is_top))
            left = left[~near]
    return planes


def _plane(positions_m: np.ndarray, pmts: np.ndarray, is_top: bool) -> Plane:
    tree = KDTree(positions_m[pmts, :2])
    extent_m = float(np.ptp(tree.data, axis=0).max())
    pitch_m = min(float(np.median(tree.query(tree.data, 2)[0][:, 1])), _WIDEST_WINDOW_M)
    window_m = max(pitch_m, extent_m / 300, 0.3)
    window_grid, windows = _windows(tree.data, pmts, window_m)
    depth_m = round(-float(positions_m[pmts, 2].mean()), 3)
    draws_per_m2 = windows.shape[1] / window_m**2
    neighbours = _neighbours(tree, pmts, window_m, extent_m, REACH_M / zoom(depth_m))
    return Plane(
        depth_m, zoom(depth_m), is_top, len(pmts), neighbours, window_grid, windows, draws_per_m2
    )


def _grid_about(places_m: np.ndarray, cell_m: float, margin: float) -> Grid:
    """With a margin of so many cells."""
    west_m, south_m = places_m.min(axis=0) - margin * cell_m
    columns, rows = np.ceil(np.ptp(places_m, axis=0) / cell_m + 2 * margin + 0.01)
    return Grid(f32(west_m), f32(south_m), f32(1 / cell_m), int(columns), int(rows))


def _windows(places_m: np.ndarray, pmts: np.ndarray, window_m: float) -> tuple[Grid, np.ndarray]:
    half = _CELLS_PER_WINDOW // 2
    grid = _grid_about(places_m, window_m / _CELLS_PER_WINDOW, half + 1.5)  # the rim stays empty
    column, row = ((places_m - [grid.west_m, grid.south_m]) * grid.cells_per_m).astype(int).T
    steps = np.arange(-half, half + 1)
    cells = (
        (row * grid.columns + column)[:, None, None] + steps[:, None] * grid.columns + steps
    ).ravel()
    order = np.argsort(cells, kind="stable")
    slot = np.arange(len(cells)) - np.searchsorted(cells[order], cells[order])
    windows = np.full((grid.rows * grid.columns, slot.max() + 1), NO_PMT, np.uint16)
    windows[cells[order], slot] = pmts[order // _CELLS_PER_WINDOW**2]
    return grid, windows


def _neighbours(
    tree: KDTree, pmts: np.ndarray, window_m: float, extent_m: float, reach_m: np.ndarray
) -> Neighbours:
    cell_m = window_m / 2
    while True:
        grid, corner_m = _grid_about(tree.data, cell_m, 2), cell_m / math.sqrt(2)
        row, column = np.divmod(np.arange(grid.rows * grid.columns), grid.columns)
        middles_m = (np.column_stack([column, row]) + 0.5) * cell_m + [grid.west_m, grid.south_m]
        most = tree.query_ball_point(middles_m, reach_m[-1] + corner_m, return_length=True).max()
        excess = len(middles_m) * most / _MOST_NEIGHBOURS
        if excess <= 1 or cell_m > extent_m:
            break
        cell_m *= 1.1 * math.sqrt(excess)
    distance_m, index = tree.query(middles_m, np.arange(1, max(most, 1) + 1))
    n_within = np.column_stack([np.sum(distance_m <= r_m + corner_m, axis=1) for r_m in reach_m])
    listed = np.append(pmts[index], np.zeros(WIDTH)).astype(np.uint16)
    return Neighbours(grid, listed, index.shape[1], n_within.astype(np.uint16))


@inlined
def cell_at(grid: Grid, x_m: f32, y_m: f32) -> u64:
    """The nearest cell, for a place outside the grid."""
    column = min(max((x_m - grid.west_m) * grid.cells_per_m, f32(0)), f32(grid.columns - 1))
    row = min(max((y_m - grid.south_m) * grid.cells_per_m, f32(0)), f32(grid.rows - 1))
    return u64(np.int32(row) * grid.columns + np.int32(column))


@borrowing
def collector_at(plane: Plane, x_m: f32, y_m: f32, quantile: f32) -> u64:
    """The PMT that takes smooth light landing at a place, or NO_PMT."""
    slot = u64(quantile * f32(plane.windows.shape[1]))
    return u64(plane.windows[cell_at(plane.window_grid, x_m, y_m), slot])
