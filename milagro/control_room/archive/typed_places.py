"""From what a user types to a place in a run: an elapsed time, a clock time or an event."""

import re
import unicodedata
from datetime import timedelta
from typing import NamedTuple

from milagro.configs.reading.parsing import parse_duration, parse_time
from milagro.control_room.archive.frame_table import FrameTable
from milagro.errors import InputError
from milagro.sky.astronomy.time import SECOND_NS, gps_ns, utc_datetime, utc_text

_EVENT = re.compile(r"(?:event|no\.?|#)[ #]*(\d{1,3}(?:[, ]\d{3}){1,5}|\d{1,18})")
_TIME_OF_DAY = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?(z|utc|ut)?")
_DATE = re.compile(r"\d{4}-\d|\d/\d|jd|\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)")


class Place(NamedTuple):
    time_s: float
    event: int | None = None


def find_place(typed: str, frames: FrameTable, start_gps_ns: int) -> Place:
    """`20:21:05` is a clock time if the run has one such, and else elapsed. Raises InputError."""
    text = " ".join(unicodedata.normalize("NFKC", typed).lower().split())
    length_s = int(frames.stop_ns[-1]) / SECOND_NS
    if event := _EVENT.fullmatch(text):
        number = int(re.sub(r"\D", "", event[1]))
        if (entry := frames.holding(number)) is None:
            raise InputError(f"there is no event {number:,}; {events_held(frames)}")
        return Place(entry.stop_ns / SECOND_NS, number)
    try:
        readings_s = _readings_s(text, start_gps_ns)
    except InputError:
        raise InputError(
            f"{typed[:60]!r} is not a place; write it like 1m30s, 20:21:05 or event 1234"
        ) from None
    for time_s in readings_s:
        if 0 <= time_s <= length_s + 1e-3:
            return Place(min(time_s, length_s))
    ends = (utc_text(start_gps_ns + int(ns), 0)[:19] for ns in frames.stop_ns[[0, -1]])
    advice = f"; for an event, write event {text}" if text.isdecimal() else ""
    raise InputError(f"the run lasts {length_s:,.6g} s, from {' to '.join(ends)} UTC{advice}")


def events_held(frames: FrameTable) -> str:
    n_events = int(frames.next_event[-1])
    return f"the run's events are 0 to {n_events - 1:,}" if n_events else "the run has none"


def _readings_s(text: str, start_gps_ns: int) -> list[float]:
    """The times since the run's start that the text may mean, the likeliest first."""
    if clock := _TIME_OF_DAY.fullmatch(text):
        hours, minutes, seconds = (float(part or 0) for part in clock.groups()[:3])
        midnight = utc_datetime(start_gps_ns).replace(hour=0, minute=0, second=0, microsecond=0)
        days = (midnight + timedelta(day, seconds, 0, 0, minutes, hours) for day in (0, 1))
        times_s = [(gps_ns(day) - start_gps_ns) / SECOND_NS for day in days]
        # As on any player, 1:30 is a minute and a half.
        elapsed_s = 60 * hours + minutes
        elapsed_s = elapsed_s if clock[3] is None else 60 * elapsed_s + seconds
        return times_s if clock[4] else [*times_s, elapsed_s]
    if _DATE.search(text):
        return [(gps_ns(parse_time(text)) - start_gps_ns) / SECOND_NS]
    return [parse_duration(text, allow_zero=True)]
