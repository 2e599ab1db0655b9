"""Horizontal, local equatorial and J2000 directions.

The *local frame* turns with the Earth: x points to the equator on the meridian, y east and z to the
celestial pole. Hour angle and declination of date are its angles. Air showers are not refracted.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from milagro.configs.sections.site import Site
from milagro.kernels import inlined, kernel
from milagro.sky.astronomy.earth import VELOCITY, by_day, orientation, sidereal_rad

Vector = tuple[float, float, float]


class Equatorial(NamedTuple):
    hour_angle_deg: np.ndarray
    """From −180 to 180, positive to the west."""
    declination_deg: np.ndarray
    """Of date."""
    ra_deg: np.ndarray
    """J2000, from 0 up to 360."""
    dec_deg: np.ndarray


class Local(NamedTuple):
    hour_angle_deg: np.ndarray
    declination_deg: np.ndarray
    zenith_deg: np.ndarray
    azimuth_deg: np.ndarray
    """From north through east."""


def to_equatorial(
    site: Site, time_gps_ns: ArrayLike, zenith_deg: ArrayLike, azimuth_deg: ArrayLike
) -> Equatorial:
    """Where on the sky events came from. A NaN direction gives NaN."""
    time, zenith, azimuth = _columns(time_gps_ns, zenith_deg, azimuth_deg)
    days, row = by_day(time, orientation)
    return Equatorial(*_to_equatorial(*site_rad(site), days, row, time, zenith, azimuth))


def to_local(site: Site, time_gps_ns: ArrayLike, ra_deg: ArrayLike, dec_deg: ArrayLike) -> Local:
    """Where J2000 directions stand over the site."""
    time, ra, dec = _columns(time_gps_ns, ra_deg, dec_deg)
    days, row = by_day(time, orientation)
    return Local(*_to_local(*site_rad(site), days, row, time, ra, dec))


def to_horizontal(site: Site, hour_angle_deg: ArrayLike, declination_deg: ArrayLike) -> Local:
    """Add zenith angle and azimuth to directions in the local frame."""
    _, hour_angle, declination = _columns(0, hour_angle_deg, declination_deg)
    return Local(*_to_horizontal(site_rad(site)[0], hour_angle, declination))


def unit_vectors(longitude_deg: ArrayLike, latitude_deg: ArrayLike) -> np.ndarray:
    """Shape (..., 3). In the local frame, longitude is minus the hour angle."""
    longitude, latitude = np.broadcast_arrays(np.radians(longitude_deg), np.radians(latitude_deg))
    across = np.cos(latitude)
    return np.stack([across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)], -1)


def separation_deg(
    longitude_deg: ArrayLike, latitude_deg: ArrayLike, other_deg: ArrayLike, beside_deg: ArrayLike
) -> np.ndarray:
    """The angle between two directions, each a longitude and a latitude."""
    chord = unit_vectors(longitude_deg, latitude_deg) - unit_vectors(other_deg, beside_deg)
    return np.degrees(2 * np.arcsin(np.minimum(np.linalg.norm(chord, axis=-1) / 2, 1.0)))


def site_rad(site: Site) -> tuple[float, float]:
    return math.radians(site.latitude_deg), math.radians(site.longitude_deg)


def _columns(time: ArrayLike, first: ArrayLike, second: ArrayLike) -> list[np.ndarray]:
    """Flat columns of one length and fixed types, so that each kernel is compiled only once."""
    shape = np.broadcast(time, first, second).shape
    columns = [np.empty(shape, kind) for kind in "qdd"]
    columns[0][...], columns[1][...], columns[2][...] = time, first, second
    return [column.ravel() for column in columns]


@inlined
def unit_vector(longitude_rad: float, latitude_rad: float) -> Vector:
    across = math.cos(latitude_rad)
    x, y = across * math.cos(longitude_rad), across * math.sin(longitude_rad)
    return x, y, math.sin(latitude_rad)


@inlined
def turned(x: float, y: float, angle_rad: float) -> tuple[float, float]:
    cosine, sine = math.cos(angle_rad), math.sin(angle_rad)
    return cosine * x - sine * y, sine * x + cosine * y


@inlined
def longitude_deg(x: float, y: float) -> float:
    """From 0 up to 360, also once it is stored in single precision."""
    angle = math.degrees(math.atan2(y, x))
    angle = angle + 360.0 if angle < 0 else angle
    return 0.0 if np.float32(angle) >= 360.0 else angle


@inlined
def local_angles(latitude_rad: float, x: float, y: float, z: float) -> tuple[float, ...]:
    """The fields of `Local` for a vector of any length in the local frame."""
    up, north = turned(x, z, -latitude_rad)
    return (
        math.degrees(math.atan2(-y, x)),
        math.degrees(math.atan(z / math.sqrt(x * x + y * y))),
        math.degrees(math.atan2(math.sqrt(north * north + y * y), up)),
        longitude_deg(north, y),
    )


@kernel
def _to_equatorial(
    latitude_rad: float,
    longitude_rad: float,
    days: np.ndarray,
    row: np.ndarray,
    time_gps_ns: np.ndarray,
    zenith_deg: np.ndarray,
    azimuth_deg: np.ndarray,
) -> np.ndarray:
    out = np.empty((4, len(time_gps_ns)))
    for i in range(len(time_gps_ns)):
        day = days[row[i]]
        north, y, up = unit_vector(math.radians(azimuth_deg[i]), math.radians(90 - zenith_deg[i]))
        x, z = turned(up, north, latitude_rad)
        out[0, i] = math.degrees(math.atan2(-y, x))
        out[1, i] = math.degrees(math.atan(z / math.sqrt(x * x + y * y)))
        x, y = turned(x, y, sidereal_rad(day, time_gps_ns[i], longitude_rad))
        # Back to the axes of J2000, less the annual aberration.
        a = day[0, 0] * x + day[1, 0] * y + day[2, 0] * z - day[VELOCITY, 0]
        b = day[0, 1] * x + day[1, 1] * y + day[2, 1] * z - day[VELOCITY, 1]
        c = day[0, 2] * x + day[1, 2] * y + day[2, 2] * z - day[VELOCITY, 2]
        out[2, i] = longitude_deg(a, b)
        out[3, i] = math.degrees(math.atan(c / math.sqrt(a * a + b * b)))
    return out


@kernel
def _to_local(
    latitude_rad: float,
    longitude_rad: float,
    days: np.ndarray,
    row: np.ndarray,
    time_gps_ns: np.ndarray,
    ra_deg: np.ndarray,
    dec_deg: np.ndarray,
) -> np.ndarray:
    out = np.empty((4, len(time_gps_ns)))
    for i in range(len(time_gps_ns)):
        day = days[row[i]]
        a, b, c = unit_vector(math.radians(ra_deg[i]), math.radians(dec_deg[i]))
        a, b, c = a + day[VELOCITY, 0], b + day[VELOCITY, 1], c + day[VELOCITY, 2]
        x = day[0, 0] * a + day[0, 1] * b + day[0, 2] * c
        y = day[1, 0] * a + day[1, 1] * b + day[1, 2] * c
        z = day[2, 0] * a + day[2, 1] * b + day[2, 2] * c
        x, y = turned(x, y, -sidereal_rad(day, time_gps_ns[i], longitude_rad))
        out[0, i], out[1, i], out[2, i], out[3, i] = local_angles(latitude_rad, x, y, z)
    return out


@kernel
def _to_horizontal(
    latitude_rad: float, hour_angle_deg: np.ndarray, declination_deg: np.ndarray
) -> np.ndarray:
    out = np.empty((4, len(hour_angle_deg)))
    for i in range(len(hour_angle_deg)):
        x, y, z = unit_vector(-math.radians(hour_angle_deg[i]), math.radians(declination_deg[i]))
        out[0, i], out[1, i], out[2, i], out[3, i] = local_angles(latitude_rad, x, y, z)
    return out
