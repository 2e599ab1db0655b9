"""The light that each of the bank's cascades leaves on a level plane, for given optics.

A footprint has a sharp part, which is a map, and a smooth part: faint, late and scattered
light. The cascades of a case share one list of places where their smooth light lands.
"""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from milagro.cache import cache_folder
from milagro.cores import usable_cores
from milagro.kernels.borrowing import borrowed_kernel
from milagro.kernels.dependencies import digest
from milagro.sim_detector.pond.array_files import joined, keep_arrays, read_arrays
from milagro.sim_detector.pond.bank import load_bank
from milagro.sim_detector.pond.emission import Case, cases, count_photons
from milagro.sim_detector.pond.maps import CELL, FOOTPRINT
from milagro.sim_detector.pond.tracing.binning import MOST_CELLS, Canvas, draw_map
from milagro.sim_detector.pond.tracing.faint import (
    LANDING,
    MOST_LISTED,
    equally_likely,
    list_evenly,
)
from milagro.sim_detector.pond.tracing.landings import Landings, trace
from milagro.sim_detector.pond.tracing.scattering import scattered_landings
from milagro.sim_detector.pond.water import Water, without_walls

_MOST_FILES = 16
"""In the cache, of some 90 MB each. Those longest out of use go."""


class Footprints(NamedTuple):
    footprints: np.ndarray
    """Of each case's cascades in turn."""
    cells: np.ndarray
    landings: np.ndarray
    """Of each case in turn, all equally likely."""
    first_landing: np.ndarray


_KINDS = (FOOTPRINT, CELL, LANDING, np.dtype(np.int64))


def footprints_at(depth_m: float, water: Water, photons_per_m: float, area_m2: float) -> Footprints:
    """For PMTs of an area. They take seconds to compute, and so are kept on disk."""
    inputs = (depth_m, without_walls(water), photons_per_m, area_m2)
    path = cache_folder("footprints") / digest((inputs, _digest_of_method()))
    if stored := read_arrays(path, _KINDS):
        return Footprints(*stored)
    found = _compute(*inputs)
    keep_arrays(path, found)
    with suppress(OSError):  # another process may be clearing too
        by_use = sorted(path.parent.iterdir(), key=lambda file: file.stat().st_mtime)
        for old in by_use[:-_MOST_FILES]:
            old.unlink()
    return found


@cache
def _digest_of_method() -> str:
    """Kernels are known by their code and all that it calls, and the rest by its files."""
    pond = Path(__file__).parent
    files = [Path(__file__), *pond.glob("tracing/*.py")]
    files += [pond / f"{name}.py" for name in ("bank", "emission", "maps", "water")]
    sources = [path.read_bytes() for path in sorted(files)]
    return digest((load_bank(), _trace_unscattered, scattered_landings, sources))


class _Room(NamedTuple):
    """For one case."""

    landings: Landings
    canvas: Canvas
    cells: np.ndarray
    faint: np.ndarray


def _compute(depth_m: float, water: Water, photons_per_m: float, area_m2: float) -> Footprints:
    bank, own = load_bank(), threading.local()
    most = int(np.diff(bank.first_cascade).max())

    def of_case(case: Case) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if not hasattr(own, "room"):
            lists = np.empty(most * MOST_CELLS, CELL), np.empty(most * MOST_LISTED, LANDING)
            own.room = _Room(
                Landings.empty(), Canvas.of(depth_m, area_m2, water.baffle_cosine), *lists
            )
        return _of_case(case, water, area_m2, own.room)

    with ThreadPoolExecutor(usable_cores()) as pool:
        parts = list(pool.map(of_case, cases(bank, photons_per_m)))
    footprints, cells, landings = map(joined, zip(*parts, strict=True))
    n_cells = np.where(footprints["rings"] > 0, (2 * footprints["rings"] + 1) ** 2, 0)
    footprints["first_cell"] = np.cumsum(n_cells) - n_cells
    return Footprints(footprints, cells, landings, np.cumsum([0, *(len(p[2]) for p in parts)]))


def _of_case(
    case: Case, water: Water, area_m2: float, room: _Room
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Footprints, their cells, and the landings."""
    footprints = np.zeros(len(case.first_segment) - 1, FOOTPRINT)
    n_cells, n_faint = _trace_unscattered(case, water, area_m2, room, footprints)
    faint, depth_m = room.faint[:n_faint], float(room.canvas.depth_m)
    of_segment, of_cascade = count_photons(case, water.depth_m)
    if water.scattering_per_m and of_cascade.any():
        scattered = scattered_landings(case, of_segment, water, depth_m)
        share = scattered["photons"].sum() / of_cascade.sum()
        footprints["smooth_pe_m2"] += of_cascade * share * area_m2
        faint = joined([faint, scattered])
    landings = equally_likely(faint, depth_m, footprints["smooth_pe_m2"].mean())
    return footprints, joined([room.cells[:n_cells]]), landings


@borrowed_kernel
def _trace_unscattered(
    case: Case, water: Water, area_m2: float, room: _Room, footprints: np.ndarray
) -> tuple[int, int]:
    """Returns how many cells and faint landings the case has."""
    n_cells = n_faint = 0
    for cascade in range(len(footprints)):
        footprint, quantile = footprints[cascade], (cascade + 0.5) / len(footprints)
        n = trace(case, cascade, water, room.canvas.depth_m, room.landings)
        n_cells, n = draw_map(case, room.landings, n, room.canvas, footprint, room.cells, n_cells)
        n_faint, footprint["smooth_pe_m2"] = list_evenly(
            room.landings, n, area_m2, quantile, room.faint, n_faint
        )
    return n_cells, n_faint
