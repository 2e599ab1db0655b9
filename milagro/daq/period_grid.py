"""The grid on which the monitor looks at the data.

A period ends with the batch that reaches an even GPS second, and a replay cuts its batches
there too. A shift and its replays, at any speed, therefore have the same periods.
"""

from milagro.sky.astronomy.time import SECOND_NS

PERIOD_NS = 2 * SECOND_NS


def ends_period(start_gps_ns: int, stop_gps_ns: int) -> bool:
    return stop_gps_ns // PERIOD_NS > start_gps_ns // PERIOD_NS
