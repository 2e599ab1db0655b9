"""Directions as unit vectors (east, north, up) toward the source, one to a row."""

import numpy as np

from milagro.configs.site import Site
from milagro.sky.ephemeris import track

SECOND_NS = 1_000_000_000
Target = str | tuple[float, float]


def unit_vectors(zenith_deg: np.ndarray, azimuth_deg: np.ndarray) -> np.ndarray:
    zenith, azimuth = (np.radians(a, dtype=np.float64) for a in (zenith_deg, azimuth_deg))
    level = np.sin(zenith)
    return np.stack([level * np.sin(azimuth), level * np.cos(azimuth), np.cos(zenith)], axis=-1)


def angles_deg(direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Zenith angle, and azimuth from north through east."""
    east, north, up = direction.T
    azimuth_deg = 180 + np.degrees(np.arctan2(-east, -north))
    return np.degrees(np.arccos(np.minimum(up, 1))), azimuth_deg


def follow(
    site: Site, target: Target, time_gps_ns: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A target's direction and radius (degrees) in each second of some rising times, and which
    second each time is in. The sky turns by 0.002° in half a second."""
    second = time_gps_ns // SECOND_NS
    middles_ns = np.arange(second[0], second[-1] + 1) * SECOND_NS + SECOND_NS // 2
    path = track(site, target, middles_ns)
    return unit_vectors(path.zenith_deg, path.azimuth_deg), path.radius_deg, second - second[0]
