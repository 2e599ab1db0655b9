"""The particles of built-in showers: where, when and with what energy they reach the pond."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from milagro.configs.geometry import LIGHT_M_PER_NS, POND_LENGTH_M, POND_WIDTH_M
from milagro.daq.columns import Table, column
from milagro.daq.events import Truth
from milagro.kernels import inlined, vectorised
from milagro.sim_detector.cascade import THRESHOLD_MEV
from milagro.sim_detector.directions import angles_deg
from milagro.sim_detector.draws import (
    EXPONENTIAL,
    NORMAL,
    TABLE_SIZE,
    branch,
    draw,
    pick,
    shuffled_quantiles,
)
from milagro.sim_detector.lateral import POND_RADIUS_M, RING_EDGES_M, ring_shares
from milagro.sim_detector.particles import ELECTRON, HADRON, MUON, PHOTON, Particles

_STREAM = 3
f32 = np.float32
u64 = np.uint64


@dataclass(frozen=True, eq=False)
class Showers(Table):
    elapsed_ns: np.ndarray = column("<i8", "Arrival, after the run's start")
    seed: np.ndarray = column("<u8", "Seeds everything that happens to this shower")
    primary: np.ndarray = column("<u2", "CORSIKA particle code")
    energy_tev: np.ndarray = column("<f8", "Energy of the primary")
    direction: np.ndarray = column("<f8", "Unit vector toward the source: east, north, up")
    distance_m: np.ndarray = column("<f8", "From the pond's middle to the axis")
    bearing: np.ndarray = column("<f8", "Of the axis, in the shower's plane; 0 is uphill")
    count: np.ndarray = column("<f4", "Mean number at the ground of each kind of particle")
    shape: np.ndarray = column("|u1", "Lateral profile of each kind")
    expected: np.ndarray = column("<f8", "About how many particles will land near the pond")

    def truth(self, n_penetrating: np.ndarray) -> Truth:
        zenith_deg, azimuth_deg = angles_deg(self.direction)
        east, north = np.sin(np.radians(azimuth_deg)), np.cos(np.radians(azimuth_deg))
        along_m = self.distance_m * np.cos(self.bearing) / self.direction[:, 2]
        across_m = self.distance_m * np.sin(self.bearing)
        return Truth.of(
            event=np.arange(len(self)),
            primary=self.primary,
            energy_tev=self.energy_tev,
            zenith_deg=zenith_deg,
            azimuth_deg=azimuth_deg,
            core_x_m=along_m * east + across_m * north,
            core_y_m=along_m * north - across_m * east,
            n_penetrating=n_penetrating,
        )


def median_delay_ns(kind: int, r_m: np.ndarray) -> np.ndarray:
    """How far the front lags behind a plane. Muons fly straight from some 5 km up."""
    if kind == MUON:
        return 0.3 + r_m**2 / (2 * 5000 * LIGHT_M_PER_NS)
    return (0.1 if kind == PHOTON else 0.8) + 0.0105 * r_m**1.57


def median_energy_mev(kind: int, r_m: np.ndarray) -> np.ndarray:
    """Above the threshold. Slow particles have scattered furthest."""
    return {
        ELECTRON: 134 * (1 + r_m) ** -0.58,
        PHOTON: 18 * (1 + r_m / 80) ** -0.7,
        MUON: 12_000 * (1 + r_m / 50) ** -0.7,
        HADRON: 8000 * (1 + r_m / 10) ** -0.7,
    }[kind]


# Energies and delays are log-normal. Together with the medians above, these figures describe
# CORSIKA's 10 TeV gamma showers; slow particles come late.
ENERGY_SPREAD = np.array([1.55, 1.55, 1.0, 1.2])
DELAY_ENERGY_CORRELATION = -0.45
BUNDLING_DENSITY_M2, LIGHT_SPREAD_M = 0.4, 5.0
"""Where particles are n times this dense, as far out as their light spreads, photoelectrons are
drawn in bundles of n. A PMT there still gets about ten bundles."""
_DELAY_SPREAD = (0.6 + 1 / (1 + RING_EDGES_M / 30)).astype(f32)
_DELAY_NS = np.array([median_delay_ns(kind, RING_EDGES_M) for kind in range(4)], f32)
_ENERGY_MEV = np.array([median_energy_mev(kind, RING_EDGES_M) for kind in range(4)], f32)
_TURN = 2 * np.pi * (np.arange(TABLE_SIZE) + 0.5) / TABLE_SIZE
_CIRCLE = np.column_stack([np.cos(_TURN), np.sin(_TURN)]).astype(f32)
_EXP_STEPS, _EXP_RANGE = 128, 10
_EXP = np.exp((np.arange(2 * _EXP_RANGE * _EXP_STEPS) + 0.5) / _EXP_STEPS - _EXP_RANGE).astype(f32)
_BEYOND = np.minimum(
    np.searchsorted(RING_EDGES_M, RING_EDGES_M[:-1] + LIGHT_SPREAD_M), len(RING_EDGES_M) - 2
)
_BUNDLES = (1 / (np.pi * np.diff(RING_EDGES_M**2))[_BEYOND] / BUNDLING_DENSITY_M2).astype(f32)
_RINGS = (
    RING_EDGES_M.astype(f32),
    _DELAY_NS,
    _DELAY_SPREAD,
    _ENERGY_MEV,
    _CIRCLE,
    _EXP,
    _BEYOND,
    _BUNDLES,
)
_STRETCH = 64
"""Particles read this many consecutive rows of variates, then jump to a random place."""


@cache
def _variates() -> np.ndarray:
    """Columns: step of a Poisson process; place across the ring, and along the arc; lateness;
    energy over the median, for each kind."""
    u = shuffled_quantiles(_STREAM, 5, TABLE_SIZE)
    fast, own = NORMAL[(u[3:] * TABLE_SIZE).astype(int)]
    late = DELAY_ENERGY_CORRELATION * fast + np.sqrt(1 - DELAY_ENERGY_CORRELATION**2) * own
    energies = np.exp(ENERGY_SPREAD[:, None] * fast)
    return np.column_stack([-np.log(u[0]), u[1], u[2] - 0.5, late, *energies]).astype(f32)


def land(showers: Showers, overburden_g_cm2: float, least: float = 0) -> Particles:
    """Draw the particles that hit the water. A shower with fewer than `least` is left empty."""
    s = showers
    columns = (s.seed, s.direction, s.distance_m, s.bearing, s.count, s.shape)
    room = int(s.expected.sum()) + 1000
    while True:
        offsets, *particles = _land(
            columns, ring_shares(overburden_g_cm2), _RINGS, _variates(), float(least), room
        )
        if offsets[-1] < room:
            return Particles(s.seed, offsets, *particles)
        room *= 2


@inlined
def _arc(r_m: f32, distance_m: f32) -> f32:
    """The share of a ring's circumference that is within the pond's circle, or a little more."""
    cosine = (r_m * r_m + distance_m * distance_m - f32(POND_RADIUS_M**2)) / (
        f32(2) * r_m * distance_m
    )
    # arccos(c) / π is never above this, which is much the quicker.
    c = min(max(cosine, f32(-1)), f32(1))
    return min(np.sqrt(f32(1) - c) * (f32(0.501) - c * (f32(0.05) if c > 0 else f32(0.21))), f32(1))


@vectorised
def _land(
    showers: tuple, shares: np.ndarray, rings: tuple, variates: np.ndarray, least: float, room: int
) -> tuple:
    seed, direction, distance_m, bearing, count, shape = showers
    edges_m, delay_ns, delay_spread, energy_mev, circle, exp, beyond, bundles_per_particle = rings
    offsets, kinds = np.zeros(len(seed) + 1, np.int64), np.empty(room + 1, np.uint8)
    bundles = np.empty(room + 1, np.uint16)
    out = np.empty((6, room + 1), f32)  # x, y, time, energy, east, north
    n = u64(0)
    for i in range(len(seed)):
        east, north, up = f32(direction[i, 0]), f32(direction[i, 1]), f32(direction[i, 2])
        level = np.sqrt(east * east + north * north)
        hx, hy = (east / level, north / level) if level > 0 else (f32(0), f32(1))
        stretch, ns_per_m = f32(1) / up, level / f32(LIGHT_M_PER_NS)
        d = f32(distance_m[i])
        axis_p, axis_q = d * f32(np.cos(bearing[i])), d * f32(np.sin(bearing[i]))
        toward_pond = f32(bearing[i] / (2 * np.pi) + 1.5)  # in turns, kept positive
        # Particles are the points of one Poisson process that runs through the rings.
        bits = branch(seed[i], _STREAM)
        due, row = -EXPONENTIAL[pick(bits, 0)], pick(bits, 1)
        for ring in range(
            max(int(np.searchsorted(edges_m, d - POND_RADIUS_M)) - 1, 0),
            min(int(np.searchsorted(edges_m, d + POND_RADIUS_M)), len(edges_m) - 1),
        ):
            inner_m, width_m = edges_m[ring], edges_m[ring + 1] - edges_m[ring]
            # The widest arc in the ring is where a tangent from the axis touches the circle.
            tangent_m = np.sqrt(max(d * d - f32(POND_RADIUS_M**2), f32(1e-4)))
            arc = _arc(min(max(tangent_m, inner_m), inner_m + width_m), d)
            in_ring = dense = f32(0)
            for kind in range(4):
                in_ring += count[i, kind] * shares[kind, shape[i, kind], ring]
                dense += count[i, kind] * shares[kind, shape[i, kind], beyond[ring]]
            if due + in_ring * arc <= 0:
                due += in_ring * arc
                continue
            bundle = np.uint16(min(max(dense * bundles_per_particle[ring], f32(1)), f32(1000)))
            for kind in range(4):
                due += count[i, kind] * shares[kind, shape[i, kind], ring] * arc
                inner_ns = delay_ns[kind, ring]
                width_ns = delay_ns[kind, ring + 1] - inner_ns
                median_mev, spread = energy_mev[kind, ring], delay_spread[ring] * f32(_EXP_STEPS)
                while due > 0 and n < u64(room):
                    row = (row + u64(1)) % u64(TABLE_SIZE)
                    if row % u64(_STRETCH) == 0:
                        bits = draw(bits)
                        row = pick(bits, 0) // u64(_STRETCH) * u64(_STRETCH)
                    due -= variates[row, 0]
                    u, turns = variates[row, 1], toward_pond + arc * variates[row, 2]
                    k = u64(np.int32(turns * f32(TABLE_SIZE)) & (TABLE_SIZE - 1))
                    along_m = (axis_p + (inner_m + u * width_m) * circle[k, 0]) * stretch
                    across_m = axis_q + (inner_m + u * width_m) * circle[k, 1]
                    x, y = along_m * hx + across_m * hy, along_m * hy - across_m * hx
                    late = u64(np.int32(spread * variates[row, 3] + f32(_EXP_RANGE * _EXP_STEPS)))
                    kinds[n], bundles[n], out[0, n], out[1, n] = kind, bundle, x, y
                    out[2, n] = (inner_ns + u * width_ns) * exp[late] - along_m * ns_per_m
                    out[3, n] = f32(THRESHOLD_MEV) + median_mev * variates[row, 4 + kind]
                    n += u64((abs(x) < f32(POND_LENGTH_M / 2)) & (abs(y) < f32(POND_WIDTH_M / 2)))
        if n < u64(room) and np.int64(n) - offsets[i] < least:
            n = u64(offsets[i])
        out[4, offsets[i] : n], out[5, offsets[i] : n] = -east, -north
        offsets[i + 1] = n
    return (
        offsets,
        kinds[:n],
        out[0, :n],
        out[1, :n],
        out[2, :n],
        out[3, :n],
        out[4, :n],
        out[5, :n],
        bundles[:n],
    )
