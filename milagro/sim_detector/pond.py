"""Cherenkov light: from particles at the surface to photoelectrons in both layers.

A particle radiates evenly along a straight path. Only photons that a PMT would convert are
followed: each crosses its layer's plane somewhere, and goes to the PMT whose grid cell that is.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from milagro.configs.detector import OpticsSettings
from milagro.configs.geometry import BOTTOM, LIGHT_M_PER_NS, N_CHANNELS, PITCH_M, TOP, Layer
from milagro.daq.columns import Batch, column
from milagro.kernels import inlined, vectorised
from milagro.sim_detector.draws import EXPONENTIAL, TABLE_SIZE, branch, draw, fraction, pick
from milagro.sim_detector.particles import HADRON, MUON, PHOTON, Particles

REFRACTIVE_INDEX = 1.34
GROUP_INDEX = 1.38
"""Sets the speed of a light pulse in water, near 380 nm."""
IONISATION_MEV_PER_M = 200.0
RADIATION_LENGTH_M = 0.36
INTERACTION_LENGTH_M = 0.83
HADRON_CASCADE_M = 3.0
HADRON_VISIBLE_FRACTION = 0.5
"""The rest goes to slow nuclear fragments, below the Cherenkov threshold."""
BAFFLE_COS = 0.2
"""The baffles stop light that is closer than this to the horizontal, or moves up."""
MAX_RAYS = 256
"""A particle that makes more photoelectrons in a layer sends them in equal bundles."""

_STREAM = 1
f32 = np.float32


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
        (_rays(optics.electron_scatter_deg, optics.attenuation_length_m), f32(pe_per_mev(optics))),
        least_lit,
    )
    return Light(p.seed[showers], offsets, pmt, n_pe, time_ns), showers


@cache
def _rays(scatter_deg: float, attenuation_length_m: float) -> np.ndarray:
    """Photon directions about a track along z, and their free paths: [cascade or muon, ray, 4]."""
    # A Kronecker sequence covers the four variables more evenly than random numbers would.
    u = (np.arange(1, TABLE_SIZE + 1)[:, None] * np.sqrt([2, 3, 5, 7]) % 1).T
    cone = math.acos(1 / REFRACTIVE_INDEX)
    around, twist = 2 * np.pi * u[0], 2 * np.pi * u[1]
    tables = []
    for spread in (math.radians(scatter_deg), 0.0):
        tilt = spread * np.sqrt(-2 * np.log(u[2]))
        along = np.cos(tilt) * math.cos(cone) + np.sin(tilt) * math.sin(cone) * np.cos(twist)
        across = np.sqrt(1 - along**2)
        path_m = -attenuation_length_m * np.log(u[3])
        tables.append([across * np.cos(around), across * np.sin(around), along, path_m])
    return np.ascontiguousarray(np.transpose(tables, (0, 2, 1)), np.float32)


@inlined
def _track(kind: int, energy_mev: f32, free_path: f32) -> tuple[f32, f32, f32]:
    """Where along its path a particle starts to radiate, for how far, and the energy seen."""
    if kind == MUON:
        return f32(0), energy_mev * f32(1 / IONISATION_MEV_PER_M), energy_mev
    if kind == HADRON:
        start_m = free_path * f32(INTERACTION_LENGTH_M)
        return start_m, f32(HADRON_CASCADE_M), energy_mev * f32(HADRON_VISIBLE_FRACTION)
    # A slow electron's range; a cascade is shorter, about 1.3 m at 1 GeV and 4 m at 100 GeV.
    range_m = energy_mev * f32(1 / IONISATION_MEV_PER_M)
    length_m = min(range_m, f32(0.85) * np.sqrt(np.sqrt(range_m)))
    start_m = free_path * f32(9 / 7 * RADIATION_LENGTH_M) * f32(kind == PHOTON)
    return start_m, length_m, energy_mev


@inlined
def _light_layer(
    layer: Layer,
    seed: np.uint64,
    first: int,
    last: int,
    particles: tuple,
    optics: tuple,
    n_pe: np.ndarray,
    first_ns: np.ndarray,
) -> None:
    """Add the photoelectrons of particles `first` to `last` in one layer."""
    kind, x_m, y_m, time_ns, energy_mev, east, north, least_bundle = particles
    rays, yield_per_mev = optics
    depth_m, west_m, south_m = f32(layer.depth_m), f32(layer.west_m), f32(layer.south_m)
    bits = branch(branch(seed, _STREAM), layer.first_channel + 1)
    # Photoelectrons are the points of one Poisson process that runs through all the particles.
    due = -EXPONENTIAL[pick(bits, 0)]
    path_bits = branch(seed, _STREAM)  # both layers must see a photon convert at the same depth
    for i in range(first, last):
        path_bits = draw(path_bits)
        start_m, length_m, seen_mev = _track(
            kind[i], energy_mev[i], EXPONENTIAL[pick(path_bits, 0)]
        )
        ux, uy = east[i], north[i]
        down = np.sqrt(max(f32(1) - ux * ux - uy * uy, f32(1e-4)))
        above_m = min(length_m, depth_m / down - start_m)
        mean_pe = yield_per_mev * seen_mev * max(above_m, f32(0)) / (length_m + f32(1e-9))
        bundle = max(np.int32(least_bundle[i]), np.int32(mean_pe * f32(1 / MAX_RAYS) + f32(1)))
        due += mean_pe / f32(bundle)
        table = np.uint64(kind[i] == MUON)
        bend = f32(1) / (f32(1) + down)
        while due > 0:
            bits = draw(bits)
            due -= EXPONENTIAL[pick(bits, 0)]
            path_m = start_m + above_m * fraction(bits, 1)
            ray = pick(bits, 2)
            a, b, c = rays[table, ray, 0], rays[table, ray, 1], rays[table, ray, 2]
            # The rotation that takes straight down to the particle's direction.
            sideways = a * ux + b * uy
            turn = c - sideways * bend
            ray_down = c * down - sideways
            height_m = depth_m - path_m * down
            flight_m = height_m / max(ray_down, f32(BAFFLE_COS))
            x, y = x_m[i] + path_m * ux - west_m, y_m[i] + path_m * uy - south_m
            column = np.floor((x + flight_m * (a + ux * turn)) * f32(1 / PITCH_M) + f32(0.5))
            row = np.floor((y + flight_m * (b + uy * turn)) * f32(1 / PITCH_M) + f32(0.5))
            seen = (ray_down > f32(BAFFLE_COS)) & (flight_m < rays[table, ray, 3])
            seen &= (column >= 0) & (column < layer.columns) & (row >= 0) & (row < layer.rows)
            dx, dy = column * f32(PITCH_M) - x, row * f32(PITCH_M) - y
            light_m = f32(GROUP_INDEX) * np.sqrt(dx * dx + dy * dy + height_m * height_m)
            arrival_ns = time_ns[i] + (path_m + light_m) * f32(1 / LIGHT_M_PER_NS)
            # Lost photons go to a spare slot: cheaper than a branch that cannot be predicted.
            cell = layer.first_channel + np.int32(row * f32(layer.columns) + column)
            pmt = np.uint64(cell if seen else N_CHANNELS)
            n_pe[pmt] += bundle
            first_ns[pmt] = min(first_ns[pmt], arrival_ns)


@vectorised
def _illuminate(
    seed: np.ndarray, offsets: np.ndarray, particles: tuple, optics: tuple, least_lit: int
) -> tuple:
    room = len(seed) * N_CHANNELS + 1
    pmt, n_pe, time_ns = np.empty(room, np.uint16), np.empty(room, np.uint32), np.empty(room, f32)
    showers, lit_offsets = np.empty(len(seed), np.int64), np.zeros(len(seed) + 1, np.int64)
    count, first_ns = np.empty(N_CHANNELS + 1, np.uint32), np.empty(N_CHANNELS + 1, f32)
    kept = lit = 0
    for shower in range(len(seed)):
        count[:] = 0
        first_ns[:] = np.inf
        first, last = offsets[shower], offsets[shower + 1]
        _light_layer(TOP, seed[shower], first, last, particles, optics, count, first_ns)
        lit_on_top = 0
        for i in range(BOTTOM.first_channel):
            lit_on_top += count[i] > 0
        if lit_on_top < least_lit:
            continue
        _light_layer(BOTTOM, seed[shower], first, last, particles, optics, count, first_ns)
        for i in range(N_CHANNELS):
            pmt[lit], n_pe[lit], time_ns[lit] = i, count[i], first_ns[i]
            lit += count[i] > 0
        showers[kept] = shower
        kept += 1
        lit_offsets[kept] = lit
    return showers[:kept], lit_offsets[: kept + 1], pmt[:lit], n_pe[:lit], time_ns[:lit]
