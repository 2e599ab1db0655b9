"""How the Earth is turned and how it moves, tabulated by GPS day with ERFA, astropy's engine.

UT1 is taken to be UTC, which it is within 0.9 s (0.004°), and polar motion (0.0002°) is left out.
So no date needs an Earth-orientation table, or the internet.
"""

from collections.abc import Callable
from functools import lru_cache

import erfa
import numpy as np

from milagro.kernels import inlined
from milagro.sky.astronomy.time import DAY_NS, GPS_EPOCH_MJD, TT_MINUS_GPS_S, leap_seconds

SIDEREAL_DEG_PER_S = 360.0 * 1.00273790935 / 86400.0
_SIDEREAL_RAD_PER_NS = np.radians(SIDEREAL_DEG_PER_S) * 1e-9
_GPS_EPOCH_JD = erfa.DJM0 + GPS_EPOCH_MJD

# The rows of a day's orientation. The first three turn a J2000 vector into one of date.
VELOCITY = 3
SIDEREAL = 4


def terrestrial_time_jd(day: int, fraction: float | np.ndarray) -> tuple[float, float | np.ndarray]:
    """A two-part Julian date for a moment of a GPS day."""
    return _GPS_EPOCH_JD + day, fraction + TT_MINUS_GPS_S / erfa.DAYSEC


@lru_cache(maxsize=8192)
def orientation(day: int) -> np.ndarray:
    """Precession and nutation, the velocity over c, and Greenwich sidereal time at the day's start.

    The first two are taken at noon; they change by less than half an arcsecond in a day.
    """
    noon = terrestrial_time_jd(day, 0.5)
    _, barycentric, _ = erfa.ufunc.epv00(*noon)
    rows = np.zeros((5, 3))
    rows[:3] = erfa.pnm00b(*noon)
    rows[VELOCITY] = barycentric["v"] / erfa.DC
    rows[SIDEREAL, 0] = erfa.gst00b(_GPS_EPOCH_JD + day, -leap_seconds(day * DAY_NS) / erfa.DAYSEC)
    return rows


def by_day(time_gps_ns: np.ndarray, of_day: Callable[[int], np.ndarray]) -> tuple[np.ndarray, ...]:
    """A table with a row for each day that occurs, and each time's row in it.

    Rows depend on the date alone, so no result depends on how events are batched.
    """
    day = time_gps_ns // DAY_NS
    first, last = (int(day.min()), int(day.max())) if len(day) else (0, 0)
    if last - first <= max(1, len(day) // 1000):
        days, row = np.arange(first, last + 1), day - first
    else:
        days, row = np.unique(day, return_inverse=True)
    return np.array([of_day(each) for each in days.tolist()]), row


@inlined
def sidereal_rad(day: np.ndarray, time_gps_ns: int, longitude_rad: float) -> float:
    """Local apparent sidereal time, not wrapped, from a day's `orientation`."""
    return day[SIDEREAL, 0] + longitude_rad + _SIDEREAL_RAD_PER_NS * (time_gps_ns % DAY_NS)
