"""GPS time, which has no leap seconds, and UTC, which people read."""

from bisect import bisect_right
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np

from milagro.configs.reading.parsing import GPS_EPOCH

SECOND_NS = 10**9
HOUR_NS = 3600 * SECOND_NS
DAY_NS = 24 * HOUR_NS
YEAR_S = 365.25 * 86_400
"""The Julian year."""
GPS_EPOCH_MJD = 44244
TAI_MINUS_GPS_S = 19
TT_MINUS_GPS_S = TAI_MINUS_GPS_S + 32.184


def gps_ns(moment: datetime) -> int:
    """Nanoseconds since the GPS epoch. A time without a zone is UTC."""
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=UTC)
    calendar_ns = _calendar_ns(moment)
    return calendar_ns + bisect_right(_leaps_ns(), calendar_ns) * SECOND_NS


def gps_from_calendar_ns(calendar_ns: np.ndarray) -> np.ndarray:
    """GPS time from UTC counted since the GPS epoch in days of 86400 s, as Unix time is."""
    return calendar_ns + np.searchsorted(_leaps_ns(), calendar_ns, side="right") * SECOND_NS


def leap_seconds(time_gps_ns: int) -> int:
    """GPS minus UTC. Future dates keep the last known value."""
    return bisect_right(_leap_starts_gps_ns(), time_gps_ns)


def utc_datetime(time_gps_ns: int) -> datetime:
    """The UTC time, to the microsecond. A leap second repeats 23:59:59."""
    calendar_ns = int(time_gps_ns) - leap_seconds(time_gps_ns) * SECOND_NS
    return GPS_EPOCH + timedelta(microseconds=calendar_ns // 1000)


def utc_text(time_gps_ns: int, digits: int = 3) -> str:
    """ISO 8601, as in 2001-05-25T20:20:00.000Z, cut to `digits` decimals of a second."""
    text = f"{utc_datetime(time_gps_ns):%Y-%m-%dT%H:%M:%S}"
    fraction_ns = int(time_gps_ns) % SECOND_NS
    if int(time_gps_ns) - fraction_ns in _leap_starts_gps_ns():
        text = text[:-2] + "60"
    return text + (f".{fraction_ns:09d}"[: digits + 1] if digits else "") + "Z"


def _calendar_ns(moment: datetime) -> int:
    return (moment - GPS_EPOCH) // timedelta(microseconds=1) * 1000


@cache
def _leaps_ns() -> tuple[int, ...]:
    """The midnights that followed a leap second, on the calendar's count."""
    import erfa

    return tuple(
        _calendar_ns(datetime(year, month, 1, tzinfo=UTC))
        for year, month, tai_minus_utc_s in erfa.leap_seconds.get()
        if tai_minus_utc_s > TAI_MINUS_GPS_S
    )


@cache
def _leap_starts_gps_ns() -> tuple[int, ...]:
    return tuple(midnight + earlier * SECOND_NS for earlier, midnight in enumerate(_leaps_ns()))
