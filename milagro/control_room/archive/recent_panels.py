"""The panels that show the last few seconds. Those seconds go through the monitor's own classes."""

from bisect import bisect_right
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from milagro.control_room.archive.frame_table import Entry
from milagro.control_room.archive.recording import Recording
from milagro.daq.period_grid import ends_period
from milagro.daq.raw import RawEvents
from milagro.daq.wire.feed import Digest
from milagro.monitoring.dashboard.detector_views import (
    RECENT_PERIODS,
    SHOWN_PERIODS,
    Distributions,
    channels_document,
    event_document,
)
from milagro.monitoring.periods import FEWEST_EVENTS, Period, clock_offset_s
from milagro.online.retrigger import sampled_peaks
from milagro.sky.astronomy.time import SECOND_NS


class RecentPanels:
    def __init__(self, recording: Recording) -> None:
        self._recording, self._entries = recording, recording.frames.entries
        self._period = lru_cache(4 * SHOWN_PERIODS)(self._reconstruct_period)
        self._grid = [0]
        """The frames that reach a line of the grid."""
        self._period_ends = [0]
        """Those of them that end a period."""
        origin, n_events = recording.start_gps_ns, 0
        for frame, entry in enumerate(self._entries):
            if not self._was_shown(entry):
                continue
            n_events += entry.next_event - entry.first_event
            if ends_period(origin + entry.start_ns, origin + entry.stop_ns):
                self._grid.append(frame)
                if n_events >= FEWEST_EVENTS:
                    self._period_ends.append(frame)
                    n_events = 0

    def channels(self, frame: int) -> dict[str, Any] | None:
        ended = bisect_right(self._period_ends, frame)
        numbers = range(max(1, ended - SHOWN_PERIODS), ended)
        periods = [period for period in map(self._period, numbers) if period]
        return channels_document(periods) if periods else None

    def distributions(self, frame: int) -> dict[str, Any]:
        distributions = Distributions(self._recording.settings)
        for digest in self._digests(0, frame):
            if not distributions.add_to_reference(digest):
                break
        since = self._grid[max(0, bisect_right(self._grid, frame) - 1 - RECENT_PERIODS)]
        for digest in self._digests(since, frame, with_peaks=True):
            distributions.add_to_recent(digest)
        return distributions.document()

    def event(self, frame: int) -> dict[str, Any] | None:
        """The largest of the last second."""
        frames = self._recording.frames
        since = min(frames.reaching(int(frames.stop_ns[frame]) - SECOND_NS), max(frame - 1, 0))
        events = self._recording.events.rows(*frames.next_event[[since, frame]])
        if not len(events):
            return None
        sample = self._recording.sample(int(events.event[np.argmax(events.n_fit)]))
        return event_document(sample) if sample else None

    def clock_offset_s(self, frame: int) -> float | None:
        digest = next(self._digests(frame - 1, frame), None) if frame else None
        return clock_offset_s(digest) if digest else None

    def _was_shown(self, entry: Entry) -> bool:
        return entry.kind != "dead" and not (
            entry.kind == "prescaled" and self._recording.is_replay
        )

    def _digests(self, after: int, frame: int, with_peaks: bool = False) -> Iterator[Digest]:
        origin = self._recording.start_gps_ns
        for entry in filter(self._was_shown, self._entries[after + 1 : frame + 1]):
            times = (origin + entry.start_ns, origin + entry.stop_ns, 0.0)
            conditions = (entry.multiplicity, frozenset(entry.masked))
            raw = entry.raw() if with_peaks else None
            peaks = None if raw is None else sampled_peaks(raw, self._recording.settings)
            yield Digest(*times, *conditions, self._recording.rows_of(entry), None, None, peaks)

    def _reconstruct_period(self, number: int) -> Period | None:
        entries = self._entries[self._period_ends[number - 1] + 1 : self._period_ends[number] + 1]
        batches = [raw for entry in entries if (raw := entry.raw()) is not None and len(raw)]
        if not batches:
            return None
        raw, geometry = RawEvents.concatenate(batches), self._recording.settings.geometry
        masked = np.zeros(geometry.n_channels, bool)
        masked[list({channel for entry in entries for channel in entry.masked})] = True
        sums = self._recording.chain.reconstruct(raw).channel_sums()
        return Period(sums, masked, len(raw), geometry=geometry)
