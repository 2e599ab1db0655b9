"""The body of water: its shape, and what it does to light."""

import math
from typing import NamedTuple

import numpy as np

from milagro.configs.geometry import Geometry
from milagro.configs.sections.optics import OpticsSettings
from milagro.kernels import f32, inlined, u64
from milagro.physics.constants import LIGHT_M_PER_NS
from milagro.sim_detector.draws import AZIMUTHS, exponential, fraction, pick

REFRACTIVE_INDEX = 1.34
GROUP_INDEX = 1.38
"""Sets the speed of a light pulse in water, near 380 nm."""
NS_PER_M = GROUP_INDEX / LIGHT_M_PER_NS

IN_FLIGHT, AT_LINER, LOST = range(3)
"""How a straight stretch of a photon's path ends. The liner covers floor and walls."""

_WALL_CLEARANCE_M = 0.15
"""A sloping wall passes at least so far outside every PMT's middle."""


class Vector(NamedTuple):
    x: float
    y: float
    down: float


class Photon(NamedTuple):
    place_m: Vector
    direction: Vector
    time_ns: float


class Water(NamedTuple):
    half_length_m: float
    half_width_m: float
    depth_m: float
    wall_run: float
    """Metres that a wall comes inward for each metre of depth."""
    absorption_per_m: float
    scattering_per_m: float
    surface_reflects: bool
    liner_reflectivity: float
    baffle_cosine: float


def water_of(geometry: Geometry, optics: OpticsSettings) -> Water:
    return Water(
        half_length_m=geometry.pond_length_m / 2,
        half_width_m=geometry.pond_width_m / 2,
        depth_m=float(geometry.pond_depth_m),
        wall_run=math.tan(math.radians(90 - wall_slope_deg(geometry, optics))),
        absorption_per_m=1 / optics.attenuation_length_m,
        scattering_per_m=1 / (optics.scattering_length_m or math.inf),
        surface_reflects=optics.surface_reflection,
        liner_reflectivity=float(optics.liner_reflectivity),
        baffle_cosine=math.cos(math.radians(optics.baffle_deg)),
    )


def without_walls(water: Water) -> Water:
    """The same water over a black floor that has no end."""
    return water._replace(half_length_m=1e6, half_width_m=1e6, wall_run=0.0, liner_reflectivity=0.0)


def only_scattering(water: Water) -> Water:
    """Water that stops as much light, but absorbs none."""
    extinction_per_m = water.absorption_per_m + water.scattering_per_m
    return water._replace(absorption_per_m=0.0, scattering_per_m=extinction_per_m)


def wall_slope_deg(geometry: Geometry, optics: OpticsSettings) -> float:
    """The slope of the settings, or the gentlest that leaves a floor and every PMT in the water."""
    half_m = np.array([geometry.pond_length_m, geometry.pond_width_m]) / 2
    room_m = (half_m - np.abs(geometry.positions_m[:, :2])).min(axis=1) - _WALL_CLEARANCE_M
    for_pmts = np.arctan2(-geometry.positions_m[:, 2], np.maximum(room_m, 0)).max()
    for_floor = math.atan2(geometry.pond_depth_m, 0.9 * half_m.min())
    return max(optics.wall_slope_deg, math.degrees(max(for_pmts, for_floor)))


@inlined
def sine_of(cosine: float) -> float:
    return np.sqrt(max(f32(1) - cosine * cosine, f32(0)))


@inlined
def moved(place: Vector, direction: Vector, length: float) -> Vector:
    x, y, down = direction
    return Vector(place.x + length * x, place.y + length * y, place.down + length * down)


@inlined
def turned(axis: Vector, cosine: float, azimuth: complex) -> Vector:
    """The direction at an angle to `axis`, given by its cosine, and at an azimuth about it."""
    x, y, down = axis
    sign = np.copysign(f32(1), down)
    a = f32(-1) / (sign + down)
    first = Vector(f32(1) + sign * a * x * x, sign * a * x * y, -sign * x)
    second = Vector(a * x * y, sign + a * y * y, -y)
    along, sine = Vector(cosine * x, cosine * y, cosine * down), sine_of(cosine)
    return moved(moved(along, first, sine * azimuth.real), second, sine * azimuth.imag)


@inlined
def travel_ns(x_m: float, y_m: float, down_m: float) -> float:
    return NS_PER_M * math.sqrt(x_m * x_m + y_m * y_m + down_m * down_m)


@inlined
def contains(water: Water, place: Vector) -> bool:
    inset_m = water.wall_run * place.down
    return (
        (abs(place.x) <= water.half_length_m - inset_m)
        & (abs(place.y) <= water.half_width_m - inset_m)
        & (place.down >= 0)
        & (place.down <= water.depth_m)
    )


@inlined
def _to_walls_m(half_m: float, at_m: float, heading: float, inset_m: float, rise: float) -> float:
    """The path to the first of two facing walls, which come in by `rise` on each metre of it."""
    ahead = (half_m - inset_m - at_m) / max(rise + heading, 1e-12)
    behind = (half_m - inset_m + at_m) / max(rise - heading, 1e-12)
    return min(ahead, behind)


@inlined
def to_liner_m(water: Water, place: Vector, direction: Vector) -> float:
    inset_m, rise = water.wall_run * place.down, water.wall_run * direction.down
    return min(
        (water.depth_m - place.down) / max(direction.down, 1e-12),
        _to_walls_m(water.half_length_m, place.x, direction.x, inset_m, rise),
        _to_walls_m(water.half_width_m, place.y, direction.y, inset_m, rise),
    )


@inlined
def mirrored_share(cosine: float) -> float:
    """Of unpolarised light at the surface, by the cosine of its angle and Fresnel's laws."""
    n = f32(REFRACTIVE_INDEX)
    cosine_in_air = sine_of(n * sine_of(cosine))
    across = (n * cosine - cosine_in_air) / (n * cosine + cosine_in_air)
    within = (n * cosine_in_air - cosine) / (n * cosine_in_air + cosine)
    return (across * across + within * within) * f32(0.5)


@inlined
def _rayleigh_cosine(quantile: float) -> float:
    """Of a scattering angle, distributed as 1 + cos²."""
    q = 4 * quantile - 2
    root = math.exp(math.log(np.float32(q + math.sqrt(q * q + 1))) * np.float32(1 / 3))
    return np.float64(root - 1 / root)


@inlined
def fly(water: Water, photon: Photon, bits: u64) -> tuple[Photon, int]:
    """The photon after one straight stretch, and how that ended."""
    start, direction = photon.place_m, photon.direction
    extinction_per_m = water.absorption_per_m + water.scattering_per_m
    free_m = exponential(bits, 0) / extinction_per_m
    liner_m = to_liner_m(water, start, direction)
    surface_m = start.down / -direction.down if direction.down < 0 else math.inf
    path_m = min(free_m, liner_m, surface_m)
    if path_m == liner_m:
        end = AT_LINER
    elif path_m == surface_m:
        mirrored = water.surface_reflects and fraction(bits, 1) < mirrored_share(-direction.down)
        end = IN_FLIGHT if mirrored else LOST
        direction = Vector(direction.x, direction.y, -direction.down)
    elif fraction(bits, 1) * extinction_per_m < water.scattering_per_m:
        end = IN_FLIGHT
        direction = turned(direction, _rayleigh_cosine(fraction(bits, 2)), AZIMUTHS[pick(bits, 3)])
    else:
        end = LOST
    place = moved(start, photon.direction, path_m)
    return Photon(place, direction, photon.time_ns + path_m * NS_PER_M), end


@inlined
def reflected(water: Water, photon: Photon, bits: u64) -> Photon:
    """A photon that is at the liner, sent back by Lambert's law."""
    x, y, down = photon.place_m
    inset_m, level = water.wall_run * down, 1 / math.sqrt(1 + water.wall_run * water.wall_run)
    to_end_m, to_side_m = water.half_length_m - abs(x), water.half_width_m - abs(y)
    if water.depth_m - down < min(to_end_m, to_side_m) - inset_m:
        normal = Vector(0.0, 0.0, -1.0)
    elif to_end_m < to_side_m:
        normal = Vector(-math.copysign(level, x), 0.0, -water.wall_run * level)
    else:
        normal = Vector(0.0, -math.copysign(level, y), -water.wall_run * level)
    direction = turned(normal, math.sqrt(fraction(bits, 0)), AZIMUTHS[pick(bits, 1)])
    return Photon(moved(photon.place_m, normal, 1e-4), direction, photon.time_ns)


@inlined
def crosses(water: Water, start: Photon, end: Photon, depth_m: float) -> bool:
    """Whether a stretch goes down through a depth, steeply enough to pass a baffle."""
    steep = start.direction.down >= water.baffle_cosine
    return steep and start.place_m.down < depth_m <= end.place_m.down + 1e-6
