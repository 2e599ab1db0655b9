"""About how many top-layer PMTs a shower will light, before any particle of it is drawn."""

import math
from typing import NamedTuple

import numpy as np

from milagro.kernels import f32, u64
from milagro.kernels.borrowing import borrowed_kernel, borrowing
from milagro.lanes import WIDTH, full, gather, lane_numbers, load, sqrt, to_int, total, where
from milagro.sim_detector.pond.light import Pond
from milagro.sim_detector.pond.reach import top_pmts_lit
from milagro.sim_detector.showers.cascade import Parts, ShowerColumns, develop
from milagro.sim_detector.showers.lateral import LN_WIDTHS, inside_circle
from milagro.sim_detector.showers.tables import N_CLASSES, N_RINGS, ShowerTables

N_PATCHES = 6
"""The pond is summed over about so many patches, each taken for a circle."""
USUAL_ZENITH_DEG = 30.0
_LN_MEV = np.arange(0, 15, 0.1)
_SHARE_NEAR = 1 / (1 + np.exp(LN_WIDTHS) / 20)
"""Roughly, of a sub-shower by its width: what lies within a pond's size of its centre."""
_STEPS_PER_ROOT_M, _N_DISTANCES = 4, 200


class Worth(NamedTuple):
    """What particles are worth to the trigger, in top-layer PMTs lit."""

    of_sample: np.ndarray
    """For each of the tables' samples."""
    of_part: np.ndarray
    """For each particle of a part, through one patch: [component, class, width, √distance]."""
    patch_x_m: np.ndarray
    patch_y_m: np.ndarray
    """Both are filled up to `WIDTH`."""
    n_patches: int


def pmts_lit(pond: Pond, kind: np.ndarray, energy_mev: np.ndarray, zenith_deg: float) -> np.ndarray:
    """In the top layer, on average, by each of many particles."""
    kinds = np.arange(kind.max(initial=0) + 1)
    ladder = np.array([top_pmts_lit(pond, k, np.exp(_LN_MEV), zenith_deg) for k in kinds], f32)
    rung = np.log(np.maximum(energy_mev, 1)) * f32(1 / _LN_MEV[1]) + 0.5
    return ladder[kind, np.minimum(rung.astype(np.int32), len(_LN_MEV) - 1)]


def worth_to(pond: Pond, tables: ShowerTables) -> Worth:
    length_m, width_m = pond.geometry.pond_length_m, pond.geometry.pond_width_m
    columns = min(max(round(math.sqrt(N_PATCHES * length_m / width_m)), 1), N_PATCHES)
    rows = round(N_PATCHES / columns)
    x, y = np.meshgrid((np.arange(columns) + 0.5) / columns, (np.arange(rows) + 0.5) / rows)
    distance_m = ((np.arange(_N_DISTANCES) + 0.5) / _STEPS_PER_ROOT_M) ** 2
    seen = inside_circle(math.sqrt(length_m * width_m / x.size / math.pi), distance_m)

    of_sample = pmts_lit(pond, tables.sample_kind, tables.samples[:, 0], USUAL_ZENITH_DEG)
    means = np.add.reduceat(of_sample, tables.sample_offsets[:-1]) / np.diff(tables.sample_offsets)
    by_ring = means.reshape(-1, N_CLASSES, 1, N_RINGS)
    return Worth(
        of_sample,
        ((tables.ring_shares[:, None] * by_ring) @ seen.T).astype(f32),
        np.resize((x - 0.5) * length_m, WIDTH).astype(f32),
        np.resize((y - 0.5) * width_m, WIDTH).astype(f32),
        x.size,
    )


@borrowing
def toward_source(direction: np.ndarray) -> tuple[float, float]:
    """The level unit vector toward a source: east and north."""
    level = math.sqrt(direction[0] ** 2 + direction[1] ** 2)
    return (direction[0] / level, direction[1] / level) if level > 0 else (0.0, 1.0)


@borrowing
def _densest(parts: Parts, n_parts: int) -> int:
    """The sub-shower that could put most on the pond."""
    densest, most = 0, 0.0
    for k in range(n_parts - 2):
        near = parts.mean_count[k] * _SHARE_NEAR[parts.width[k]]
        densest, most = (k, near) if near > most else (densest, most)
    return densest


@borrowed_kernel
def promises(
    tables: ShowerTables,
    worth: Worth,
    showers: ShowerColumns,
    centre: bool,
    parts: Parts,
    promise: np.ndarray,
) -> None:
    """Too high for large showers, whose particles light the same PMTs over again.

    With `centre`, each shower is first moved to have its densest sub-shower where it had its axis.
    """
    x_m, y_m = load(worth.patch_x_m, 0), load(worth.patch_y_m, 0)
    for i in range(len(promise)):
        n_parts = develop(tables, showers, i, parts, True)
        east, north = toward_source(showers.direction[i])
        up = showers.direction[i, 2]
        along_m, across_m = (x_m * east + y_m * north) * up, x_m * north - y_m * east
        if centre:
            k = _densest(parts, n_parts)
            by_along_m = showers.along_m[i] - parts.along_m[k]
            by_across_m = showers.across_m[i] - parts.across_m[k]
            showers.along_m[i] += by_along_m
            showers.across_m[i] += by_across_m
            along_m, across_m = along_m - by_along_m, across_m - by_across_m
        by_patch = full(0.0)
        for k in range(u64(n_parts)):
            p_m, q_m = along_m - parts.along_m[k], across_m - parts.across_m[k]
            step = min(_STEPS_PER_ROOT_M * sqrt(sqrt(p_m * p_m + q_m * q_m)), _N_DISTANCES - 1)
            by_step = worth.of_part[parts.component[k], parts.sample_class[k], parts.width[k]]
            by_patch += gather(by_step, to_int(step)) * parts.mean_count[k]
        promise[i] = total(where(lane_numbers() < worth.n_patches, by_patch, 0)) * up
