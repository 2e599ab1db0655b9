"""Where a cascade's unscattered photons cross a level plane, in water that has no walls.

Light that the surface mirrors flies straight too: from its source's image above the water.
"""

from typing import NamedTuple

import numpy as np

from milagro.kernels import f32, u64
from milagro.kernels.borrowing import borrowing, rowwise
from milagro.lanes import WIDTH
from milagro.lanes.rows import exp_of_rows, keep_rows
from milagro.sim_detector.draws import AZIMUTHS, TABLE_SIZE
from milagro.sim_detector.pond.bank import Segments
from milagro.sim_detector.pond.emission import (
    SMOOTH_FROM,
    Case,
    emitted,
    in_pond,
    spin_of,
    vector_of,
)
from milagro.sim_detector.pond.water import Water, mirrored_share, sine_of

MOST_TRACED = 16_000
"""Photons for one cascade and plane."""
_MIRRORED_WORTH = 0.15
"""Of a segment below the plane whose cone reaches upward, beside one as far above it."""
# Steps of irrational shares of a turn fill a cone more evenly than random numbers do, so that a map
# needs fewer photons.
_CONE, _SPIN = (
    AZIMUTHS[np.arange(TABLE_SIZE + MOST_TRACED + WIDTH) * step % TABLE_SIZE]
    for step in (1565, 1697)
)


class Landings(NamedTuple):
    """One cascade's traced photons."""

    x_m: np.ndarray
    y_m: np.ndarray
    from_x_m: np.ndarray
    from_y_m: np.ndarray
    from_depth_m: np.ndarray
    from_ns: np.ndarray
    """The place and time from which each seems to come."""
    photons: np.ndarray
    """How many it stands for."""
    ln_left: np.ndarray
    """Of the share that the water lets through."""
    along: np.ndarray
    segment: np.ndarray
    chosen: np.ndarray
    """Room for a mask, or a list of rows."""

    @classmethod
    def empty(cls) -> "Landings":
        n = MOST_TRACED + 2 * WIDTH
        return cls(*np.empty((9, n), np.float32), *np.empty((2, n), np.uint32))


@borrowing
def _worth(s: Segments, i: u64, spin: complex, tilt: complex, water: Water, depth_m: f32) -> f32:
    """How to share the traced photons among segments: more to those near the plane, whose light
    makes the finest pattern; more to the faint ones far from the axis; none to those that cannot
    light it."""
    start_m, heading = vector_of(s.start_m, i), vector_of(s.direction, i)
    off_axis_m = np.sqrt(start_m.x * start_m.x + start_m.y * start_m.y)
    top_m, down = in_pond(start_m, spin, tilt).down, in_pond(heading, spin, tilt).down
    if s.stands_for[i] >= SMOOTH_FROM:
        top_m = start_m.down * tilt.real - off_axis_m * tilt.imag
        down = heading.down * tilt.real - sine_of(heading.down) * tilt.imag
    far = min(off_axis_m * f32(1 / 0.3), f32(10))
    worth = s.light_m[i] * (f32(1) + far * np.sqrt(far))
    if top_m - s.length_m[i] < depth_m:
        return worth / np.sqrt(max(depth_m - top_m, f32(0)) + f32(0.3))
    rim_down = down * s.cone_cosine[i] - sine_of(down) * sine_of(s.cone_cosine[i])
    rises = water.surface_reflects and (down < 0 or -rim_down >= water.baffle_cosine)
    if rises and top_m - s.length_m[i] < water.depth_m:
        return worth * f32(_MIRRORED_WORTH) / np.sqrt(depth_m + top_m)
    return f32(0)


@borrowing
def _share_out(case: Case, cascade: int, water: Water, depth_m: f32, out: Landings) -> int:
    """Give the photons to trace their segments, and return their number."""
    s, first, end = case.segments, case.first_segment[cascade], case.first_segment[cascade + 1]
    spin, worth, total = spin_of(case.seed, cascade), out.ln_left, f32(1e-30)
    for i in range(end - first):
        worth[i] = _worth(s, u64(first + i), spin, case.tilt, water, depth_m)
        total += worth[i]
    per_worth = min(32 * np.sqrt(total * case.photons_per_m) + 50, MOST_TRACED) / total
    n, due = 0, 0.5
    for i in range(end - first):
        expected = worth[i] * per_worth
        n_photons = int(due + expected)
        due += expected - n_photons
        each, step = (
            f32(s.light_m[first + i] * case.photons_per_m / expected),
            f32(1) / f32(n_photons),
        )
        for k in range(np.uint32(n_photons)):
            row = u64(n) + k
            out.segment[row], out.photons[row] = first + i, each
            out.along[row] = (f32(k) + f32(0.5)) * step
        n += n_photons
    return n


@rowwise
def _fly_straight(
    case: Case, cascade: int, water: Water, depth_m: f32, out: Landings, n: int
) -> None:
    own_spin, turn = spin_of(case.seed, cascade), u64((case.seed + 97 * cascade) % TABLE_SIZE)
    extinction_per_m = f32(water.absorption_per_m + water.scattering_per_m)
    for i in range(u64(n)):
        segment, any_spin = u64(out.segment[i]), _SPIN[turn + i]
        spin = any_spin if case.segments.stands_for[segment] >= f32(SMOOTH_FROM) else own_spin
        start, direction, time_ns = emitted(
            case.segments, segment, out.along[i], _CONE[turn + i], spin, case.tilt
        )
        rises, steepness = direction.down < 0, abs(direction.down)
        from_depth_m = -start.down if rises else start.down
        path_m = (depth_m - from_depth_m) / steepness
        mirrored = mirrored_share(steepness) * f32(water.surface_reflects)
        photons = out.photons[i] * (mirrored if rises else f32(1))
        in_water = (start.down >= 0) & (start.down <= f32(water.depth_m))
        passes_baffle = steepness >= f32(water.baffle_cosine)
        out.chosen[i] = in_water & passes_baffle & (path_m > 0) & (photons > 0)
        out.x_m[i], out.y_m[i] = start.x + path_m * direction.x, start.y + path_m * direction.y
        out.from_x_m[i], out.from_y_m[i], out.from_depth_m[i] = start.x, start.y, from_depth_m
        out.from_ns[i], out.photons[i], out.ln_left[i] = (
            time_ns,
            photons,
            -path_m * extinction_per_m,
        )


@borrowing
def trace(case: Case, cascade: int, water: Water, depth_m: f32, out: Landings) -> int:
    """Returns how many land."""
    n = _share_out(case, cascade, water, depth_m, out)
    _fly_straight(case, cascade, water, depth_m, out, n)
    exp_of_rows(out.ln_left, n)
    for i in range(u64(n)):
        out.photons[i] *= out.ln_left[i]
    source = (out.from_x_m, out.from_y_m, out.from_depth_m, out.from_ns)
    for column in (out.x_m, out.y_m, out.photons, *source):
        keep_rows(column, out.chosen, n)
    return keep_rows(out.segment, out.chosen, n)
