"""Tabulate the International Geomagnetic Reference Field, as `milagro/configs/data/igrf.npz`.

pip install -e '.[igrf]'
python reference/igrf_table.py            # writes the table
python reference/igrf_table.py --trace    # the paths that the tests hold the table against
"""

import sys
from datetime import datetime
from importlib.metadata import version

import numpy as np
import ppigrf
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp

from milagro.configs.reading.npz_files import save_archive
from milagro.sim_detector.sources import geomagnetic

YEARS = np.arange(1980, 2031, 10)
NEARNESS = np.linspace(0, 1.01, 6)
"""The reference radius over the distance from the Earth's centre."""
STEP_DEG = 6


def field_nt(
    radius_km: ArrayLike, colatitude_deg: ArrayLike, longitude_deg: ArrayLike, date: datetime
) -> np.ndarray:
    """Along the axes of the Earth: to Greenwich, to 90° east, and north."""
    out, south, east = (
        b[0] for b in ppigrf.igrf_gc(radius_km, colatitude_deg, longitude_deg, date)
    )
    theta, phi = np.radians(colatitude_deg), np.radians(longitude_deg)
    level = out * np.sin(theta) + south * np.cos(theta)
    x, y = level * np.cos(phi) - east * np.sin(phi), level * np.sin(phi) + east * np.cos(phi)
    return np.stack([x, y, out * np.cos(theta) - south * np.sin(theta)], axis=-1)


def write_table() -> None:
    near, colatitude_deg, longitude_deg = np.meshgrid(
        np.maximum(NEARNESS, 1e-3),
        np.clip(np.arange(0, 181, STEP_DEG), 1e-4, 180 - 1e-4),
        np.arange(-180, 181, STEP_DEG),
        indexing="ij",
    )
    radius_km = geomagnetic.REFERENCE_RADIUS_M / 1e3 / near
    fields = [field_nt(radius_km, colatitude_deg, longitude_deg, datetime(y, 1, 1)) for y in YEARS]
    scaled_nt = np.array(fields) / near[..., None] ** 3
    # Steps of 16 nT are a thousandth of the weakest field, and pack well.
    arrays = {"years": YEARS, "nearness": NEARNESS, "field": np.rint(scaled_nt / 16).astype("<i2")}
    about = {"model": "IGRF-14", "ppigrf": version("ppigrf"), "step_nt": 16}
    save_archive(geomagnetic.PATH, geomagnetic.KIND, geomagnetic.FORMAT, about, arrays)


def trace(
    latitude_deg: float,
    longitude_deg: float,
    date: datetime,
    zenith_deg: float,
    azimuth_deg: float,
    rigidity_tv: float,
) -> np.ndarray:
    """Where a path from sea level leaves to, as east, north and up. It uses no table."""
    from astropy.coordinates import EarthLocation

    start_m = [
        c.to_value("m") for c in EarthLocation(lon=longitude_deg, lat=latitude_deg).geocentric
    ]
    lat, lon, zenith, azimuth = np.radians([latitude_deg, longitude_deg, zenith_deg, azimuth_deg])
    east = np.array([-np.sin(lon), np.cos(lon), 0])
    up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    axes = np.array([east, np.cross(up, east), up])
    toward = np.sin(zenith) * np.sin(azimuth), np.sin(zenith) * np.cos(azimuth), np.cos(zenith)

    def lorentz(_: float, state: np.ndarray) -> list[float]:
        (x, y, z), radius_m = state[:3], np.linalg.norm(state[:3])
        place = np.degrees([np.arccos(z / radius_m), np.arctan2(y, x)])
        tesla = 1e-9 * field_nt(radius_m / 1e3, *place, date)
        return [*state[3:], *(np.cross(state[3:], tesla) * 299_792_458 / (rigidity_tv * 1e12))]

    # The particle itself moves down, and is followed into the past.
    arriving = [*start_m, *(-np.array(toward) @ axes)]
    path = solve_ivp(lorentz, (0, -4e8), arriving, rtol=1e-5, atol=[100] * 3 + [1e-6] * 3)
    return -axes @ path.y[3:, -1] / np.linalg.norm(path.y[3:, -1])


if __name__ == "__main__":
    if sys.argv[1:] == ["--trace"]:
        for case in (
            (35.88, -106.68, datetime(2001, 7, 1), 0, 0, 1.0),
            (35.88, -106.68, datetime(2001, 7, 1), 42, 130, 0.15),
            (-23.0, -67.8, datetime(2025, 7, 1), 35, 280, 2.5),
        ):
            print(case, trace(*case).round(6))
    else:
        write_table()
