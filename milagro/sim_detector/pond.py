"""Cherenkov light: from particles at the surface to photoelectrons in both layers.

A particle radiates evenly along a straight path. Only photons that a PMT would convert are
followed: each crosses its layer's plane somewhere, and goes to the PMT whose grid cell that is.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from milagro.configs.detector import OpticsSettings
from milagro.configs.geometry import BOTTOM, LIGHT_M_PER_NS, N_CHANNELS, PITCH_M, TOP, Layer
from milagro.daq.columns import Batch, column
from milagro.kernels import vectorised
from milagro.sim_detector.cherenkov import (
    DEEP_CASCADE,
    DEEP_M,
    GROUP_INDEX,
    MAX_RAYS,
    MUON_CONE,
    N_SLANTS,
    N_STARTS,
    TABLE_LENGTH,
    ray_tables,
)
from milagro.sim_detector.draws import TABLE_SIZE, branch, draw, pick, poisson, shuffled_quantiles
from milagro.sim_detector.particles import HADRON, MUON, PHOTON, Particles

IONISATION_MEV_PER_M = 200.0
RADIATION_LENGTH_M = 0.36
INTERACTION_LENGTH_M = 0.83
HADRON_CASCADE_M = 3.0
HADRON_VISIBLE_FRACTION = 0.5
"""The rest goes to slow nuclear fragments, below the Cherenkov threshold."""

_BLOCK = 256
"""Particles are planned, and rays tallied, this many at a time."""
_ROOM = _BLOCK + 2 * MAX_RAYS + 8
_LOST = N_CHANNELS
"""Lost photons go to a spare slot: cheaper than a branch that cannot be predicted."""
_CODES, _MAX_BUNDLE = 1024, 16_000
"""A traced ray is coded as its PMT plus _CODES times its bundle, exactly, in single precision."""
_LIGHT_NS_PER_CELL = GROUP_INDEX * PITCH_M / LIGHT_M_PER_NS
_STREAM = 1
f32 = np.float32
u64 = np.uint64

# Rows of a plan: the start of a track's shining part, its extent, and the unit vector of its
# bearing. Lengths are in grid cells; x and y run from the layer's corner, heights from its plane.
_X, _Y, _HEIGHT, _TIME, _DX, _DY, _DROP, _DURATION, _EAST, _NORTH, _SINE, _MEAN = range(12)


@dataclass(frozen=True, eq=False)
class Light(Batch):
    """What the cathodes saw."""

    seed: np.ndarray = column("<u8", "Per flash: seeds the front end")
    offsets: np.ndarray = column("<i8", "Each flash's first lit PMT, and the total")
    pmt: np.ndarray = column("<u2", "Per lit PMT: its number")
    n_pe: np.ndarray = column("<u4", "Photoelectrons, 1 or more")
    time_ns: np.ndarray = column("<f4", "Arrival of the first one")


def pe_per_mev(optics: OpticsSettings) -> float:
    """Photoelectrons in a layer for energy lost above it, were no light absorbed or baffled."""
    coverage = optics.collection_area_m2 / PITCH_M**2
    return optics.photons_per_mev * optics.quantum_efficiency * coverage


def illuminate(
    particles: Particles, optics: OpticsSettings, least_lit: int = 0
) -> tuple[Light, np.ndarray]:
    """The light of the showers that reach `least_lit` top-layer PMTs, and which those are."""
    p = particles
    showers, offsets, pmt, n_pe, time_ns = _illuminate(
        p.seed,
        p.offsets,
        (p.kind, p.x_m, p.y_m, p.time_ns, p.energy_mev, p.east, p.north, p.bundle),
        (*ray_tables(optics), _free_paths(), f32(pe_per_mev(optics))),
        least_lit,
    )
    return Light(p.seed[showers], offsets, pmt, n_pe, time_ns), showers


@cache
def _free_paths() -> np.ndarray:
    return -np.log(shuffled_quantiles(_STREAM, 1, TABLE_SIZE + _BLOCK)[0]).astype(f32)


@vectorised
def _plan(
    layer: Layer, particles: tuple, first: u64, n: u64, optics: tuple, row: u64, plan: np.ndarray
) -> None:
    """For `n` particles: the part of each track that shines on a layer, and how brightly."""
    kind, x_m, y_m, time_ns, energy_mev, east, north, _ = particles
    _, _, free_paths, yield_per_mev = optics
    for j in range(n):
        i = first + j
        hadron, photon = f32(kind[i] == HADRON), f32(kind[i] == PHOTON)
        free_m = photon * f32(9 / 7 * RADIATION_LENGTH_M) + hadron * f32(INTERACTION_LENGTH_M)
        start_m = free_m * free_paths[row + j]
        # Muons and slow electrons range out; a cascade is about 1.3 m at 1 GeV and 4 m at 100 GeV.
        range_m = energy_mev[i] * f32(1 / IONISATION_MEV_PER_M) + f32(1e-9)
        cascade_m = f32(0.85) * np.sqrt(np.sqrt(range_m))
        length_m = range_m if (kind[i] == MUON) | (range_m < cascade_m) else cascade_m
        length_m += hadron * (f32(HADRON_CASCADE_M) - length_m)
        down = np.sqrt(max(f32(1) - east[i] * east[i] - north[i] * north[i], f32(1e-4)))
        above_m = max(min(length_m, f32(layer.depth_m) / down - start_m), f32(0))
        seen_mev = energy_mev[i] * (f32(1) - hadron * f32(1 - HADRON_VISIBLE_FRACTION))
        plan[_TIME, j], plan[_DURATION, j], plan[_DROP, j] = start_m, above_m, down
        plan[_MEAN, j] = yield_per_mev * seen_mev * above_m / length_m
    # Several short loops: the compiler gives up on SIMD for one that touches many arrays.
    cells, ns = f32(1 / PITCH_M), f32(1 / LIGHT_M_PER_NS)
    west_m, south_m = f32(layer.west_m - PITCH_M / 2), f32(layer.south_m - PITCH_M / 2)
    for j in range(n):
        i, start_m, above_m = first + j, plan[_TIME, j], plan[_DURATION, j]
        plan[_X, j] = (x_m[i] + start_m * east[i] - west_m) * cells
        plan[_DX, j] = above_m * east[i] * cells
    for j in range(n):
        i, start_m, above_m = first + j, plan[_TIME, j], plan[_DURATION, j]
        plan[_Y, j] = (y_m[i] + start_m * north[i] - south_m) * cells
        plan[_DY, j] = above_m * north[i] * cells
    for j in range(n):
        start_m, above_m, down = plan[_TIME, j], plan[_DURATION, j], plan[_DROP, j]
        plan[_HEIGHT, j] = (f32(layer.depth_m) - start_m * down) * cells
        plan[_TIME, j] = time_ns[first + j] + start_m * ns
        plan[_DROP, j], plan[_DURATION, j] = above_m * down * cells, above_m * ns
    for j in range(n):
        ux, uy = east[first + j] + f32(1e-6), north[first + j]  # a vertical track needs a bearing
        plan[_SINE, j] = sine = np.sqrt(ux * ux + uy * uy)
        plan[_EAST, j], plan[_NORTH, j] = ux / sine, uy / sine


@vectorised
def _count_rays(
    particles: tuple,
    first: u64,
    n: u64,
    passing: np.ndarray,
    bits: u64,
    plan: np.ndarray,
    out: np.ndarray,
) -> u64:
    """List the planned particles that send any rays: which, how many rays, where those are in the
    tables, and how many photoelectrons each carries. Returns the length of the list."""
    kind, least_bundle = particles[0], particles[7]
    n_shining = u64(0)
    for j in range(n):
        i, own = first + j, draw(bits + j)
        slant = min(np.int32(plan[_SINE, j] * f32(N_SLANTS)), np.int32(N_SLANTS - 1))
        deep = plan[_HEIGHT, j] - plan[_DROP, j] >= f32(DEEP_M / PITCH_M)
        table = u64(slant + (MUON_CONE if kind[i] == MUON else DEEP_CASCADE * deep))
        mean, bundle = plan[_MEAN, j] * passing[table], f32(1)
        if mean > MAX_RAYS or least_bundle[i] > 1:
            needed = f32(np.int32(mean * f32(1 / MAX_RAYS) + f32(1)))
            bundle = min(max(f32(least_bundle[i]), needed), f32(_MAX_BUNDLE))
            mean = min(mean / bundle, f32(MAX_RAYS))
        count = poisson(mean, own)
        out[n_shining, 0], out[n_shining, 1], out[n_shining, 3] = j, count, bundle
        out[n_shining, 2] = table * u64(TABLE_LENGTH) + pick(own, 2) % u64(N_STARTS)
        n_shining += u64(count > 0)
    return n_shining


@vectorised
def _light_layer(
    layer: Layer, seed: u64, span: tuple, particles: tuple, optics: tuple, scratch: tuple
) -> None:
    """Add to the tally the photoelectrons that a span of particles make in one layer."""
    rays, passing = optics[0], optics[1]
    n_pe, first_ns, plan, shining, codes, arrival_ns = scratch
    columns, rows = f32(layer.columns), f32(layer.rows)
    path_bits = branch(seed, _STREAM)  # both layers must see a photon convert at the same depth
    bits, n = branch(path_bits, layer.first_channel), u64(0)
    for block in range(span[0], span[1], _BLOCK):
        path_bits, bits, size = draw(path_bits), draw(bits), u64(min(span[1] - block, _BLOCK))
        _plan(layer, particles, u64(block), size, optics, pick(path_bits, 0), plan)
        n_shining = _count_rays(particles, u64(block), size, passing, bits, plan, shining)
        for m in range(n_shining):
            j, count, first = u64(shining[m, 0]), u64(shining[m, 1]), u64(shining[m, 2])
            x, y, top, t = plan[_X, j], plan[_Y, j], plan[_HEIGHT, j], plan[_TIME, j]
            dx, dy, drop, duration = plan[_DX, j], plan[_DY, j], plan[_DROP, j], plan[_DURATION, j]
            east, north = plan[_EAST, j], plan[_NORTH, j]
            code = f32(shining[m, 3] * _CODES + layer.first_channel)
            # Whole SIMD words are traced; the next particle's rays overwrite the surplus.
            for k in range((count + u64(7)) & ~u64(7)):
                along, across, place = rays[0, first + k], rays[1, first + k], rays[3, first + k]
                from_x, from_y, height = x + place * dx, y + place * dy, top - place * drop
                column = np.floor(from_x + height * (along * east + across * north))
                row = np.floor(from_y + height * (along * north - across * east))
                seen = (column >= 0) & (column < columns) & (row >= 0) & (row < rows)
                seen &= height < rays[2, first + k]
                to_x, to_y = column - (from_x - f32(0.5)), row - (from_y - f32(0.5))
                light = np.sqrt(height * height + to_x * to_x + to_y * to_y)
                codes[n + k] = np.int32(code + column + row * columns if seen else f32(_LOST))
                arrival_ns[n + k] = t + place * duration + light * f32(_LIGHT_NS_PER_CELL)
            n += count
            if n >= _BLOCK or m + u64(1) == n_shining:
                for k in range(n):
                    bundle, pmt = divmod(np.uint32(codes[k]), np.uint32(_CODES))
                    n_pe[pmt] += bundle
                    first_ns[pmt] = min(first_ns[pmt], arrival_ns[k])
                n = u64(0)


@vectorised
def _illuminate(
    seed: np.ndarray, offsets: np.ndarray, particles: tuple, optics: tuple, least_lit: int
) -> tuple:
    room = len(seed) * N_CHANNELS + 1
    pmt, n_pe, time_ns = np.empty(room, np.uint16), np.empty(room, np.uint32), np.empty(room, f32)
    showers, lit_offsets = np.empty(len(seed), np.int64), np.zeros(len(seed) + 1, np.int64)
    count, first_ns = np.empty(_LOST + 1, np.uint32), np.empty(_LOST + 1, f32)
    plan, shining = np.empty((12, _BLOCK + 16), f32), np.empty((_BLOCK + 1, 4), np.int32)
    scratch = (count, first_ns, plan, shining, np.empty(_ROOM, np.int32), np.empty(_ROOM, f32))
    kept, lit = 0, np.uint64(0)
    for shower in range(len(seed)):
        span = (offsets[shower], offsets[shower + 1])
        if span[0] == span[1] and least_lit > 0:
            continue
        count[:] = 0
        first_ns[:] = 1e9
        _light_layer(TOP, seed[shower], span, particles, optics, scratch)
        lit_on_top = 0
        for i in range(BOTTOM.first_channel):
            lit_on_top += count[i] > 0
        if lit_on_top < least_lit:
            continue
        _light_layer(BOTTOM, seed[shower], span, particles, optics, scratch)
        for i in range(N_CHANNELS):
            pmt[lit], n_pe[lit], time_ns[lit] = i, count[i], first_ns[i]
            lit += np.uint64(count[i] > 0)
        showers[kept] = shower
        kept += 1
        lit_offsets[kept] = lit
    return showers[:kept], lit_offsets[: kept + 1], pmt[:lit], n_pe[:lit], time_ns[:lit]
