"""The recorder's check of what the source sends. It also numbers the events."""

import time
from array import array
from bisect import bisect_right
from dataclasses import dataclass, replace

import numpy as np

from milagro.configs.geometry import MILAGRO, Geometry
from milagro.daq.events import Events, Status, Truth
from milagro.daq.raw import RawEvents
from milagro.daq.wire.messages import Malformed, Message
from milagro.daq.wire.protocol import Offer
from milagro.daq.wire.span_header import MAX_BATCH_EVENTS, MAX_CAUSES
from milagro.sky.astronomy.time import SECOND_NS

MAX_CLOCK_ERROR_NS = 86_400 * SECOND_NS
"""How far a time stamp may lie outside its batch's span. A faulty GPS clock is still data."""

_DIRECTION_RANGES_DEG = {
    "zenith_deg": (0, 180),
    "hour_angle_deg": (-360, 360),
    "declination_deg": (-90, 90),
    "ra_deg": (0, 360),
    "dec_deg": (-90, 90),
}


@dataclass(frozen=True)
class Delivery:
    """A batch, or a stretch of dead time, that the recorder has accepted."""

    kind: str
    """raw, frames (of a replay), events or dead."""
    span: Offer
    columns: dict[str, np.ndarray]
    truth: Truth | None
    born_unix_s: float
    taken: float
    """By the monotonic clock."""

    @property
    def n_bytes(self) -> int:
        return sum(values.nbytes for values in self.columns.values())


class Intake:
    def __init__(
        self,
        start_gps_ns: int,
        duration_ns: int,
        fidelity: str,
        replay: bool,
        geometry: Geometry = MILAGRO,
    ) -> None:
        self.next_seq = self.position_ns = self.next_event = 0
        self.cursor_ns: int | None = None
        """In a replay: where the viewer stands, while a seek keeps that apart from the position."""
        self.granted = 0
        """The highest limit of any credit."""
        self.ended = False
        self._causes: set[str] = set()
        self.start_gps_ns, self.duration_ns, self.replay = start_gps_ns, duration_ns, replay
        self._batch_kind = "events" if fidelity == "fast" else "frames" if replay else "raw"
        self._n_channels = geometry.n_channels
        self._stops_ns, self._next_events = array("q"), array("q")

    def event_at(self, position_ns: int) -> int:
        """The first event of the batch that was under way then. Only a replay looks back."""
        if position_ns >= self.position_ns or not self.replay:
            return self.next_event
        passed = bisect_right(self._stops_ns, position_ns)
        return self._next_events[passed - 1] if passed else 0

    def is_new(self, message: Message) -> bool:
        """False for a message that was sent again after a cut, but had arrived."""
        if self.ended or message.seq < self.next_seq:
            return False
        self.next_seq = message.seq + 1
        return True

    def accept(self, message: Message) -> Delivery:
        """Raises Malformed."""
        if message.kind not in ("dead", self._batch_kind):
            raise Malformed(f"this run takes {self._batch_kind} batches, not {message.kind}")
        if message.kind != "dead" and message.seq >= self.granted:
            raise Malformed("the batch was sent without credit")
        span = message.parsed(Offer)
        if len(causes := self._causes | set(span.dead_time)) > MAX_CAUSES:
            raise Malformed(f"a run has at most {MAX_CAUSES} causes of dead time")
        if max(span.masked, default=0) >= self._n_channels:
            raise Malformed(f"masked: channels must stay below {self._n_channels}")
        if not self.replay:
            span.first_event, span.cuts = self.next_event, []
        if span.stop_ns > self.duration_ns or span.start_ns < self.position_ns:
            raise Malformed(f"the span must lie between {self.position_ns} and {self.duration_ns}")
        columns: dict[str, np.ndarray] = {}
        truth = None
        if message.kind == "dead":
            span.n_events = 0
        elif message.kind == "frames":
            columns = message.columns
        else:
            columns, truth = self._numbered(message, span)
        self.position_ns, self.next_event, self._causes = span.stop_ns, span.next_event, causes
        if self.replay:
            for stop_ns, n_events, _ in [*span.cuts, (span.stop_ns, span.n_events, 0)]:
                self._stops_ns.append(stop_ns)
                self._next_events.append(span.first_event + n_events)
        born_unix_s = min(span.born_unix_s or time.time(), time.time())
        return Delivery(message.kind, span, columns, truth, born_unix_s, time.monotonic())

    def _numbered(
        self, message: Message, span: Offer
    ) -> tuple[dict[str, np.ndarray], Truth | None]:
        times = message.columns.get("time_gps_ns", np.zeros(0))
        if times.size > MAX_BATCH_EVENTS:
            raise Malformed(f"a batch holds at most {MAX_BATCH_EVENTS} events")
        span.n_events = times.size
        event = np.arange(span.first_event, span.next_event, dtype=np.int64)
        numbered = replace(
            message, columns=message.columns | {"event": event, "truth.event": event}
        )
        batch = numbered.batch(RawEvents) if message.kind == "raw" else checked_events(numbered)
        if isinstance(batch, RawEvents) and batch.channel.max(initial=0) >= self._n_channels:
            raise Malformed(f"channels must stay below {self._n_channels}")
        earliest = self.start_gps_ns + span.start_ns - MAX_CLOCK_ERROR_NS
        latest = self.start_gps_ns + span.stop_ns + MAX_CLOCK_ERROR_NS
        if times.size and (int(times.min()) < earliest or int(times.max()) > latest):
            raise Malformed("time_gps_ns must lie within a day of the batch's span")
        has_truth = "truth.primary" in message.columns
        return batch.columns(), numbered.batch(Truth, "truth.") if has_truth else None


def checked_events(message: Message) -> Events:
    """Events that can be counted and mapped. Raises Malformed."""
    events = message.batch(Events)
    if len(events) and events.status.max() >= len(Status):
        raise Malformed(f"status must be below {len(Status)}")
    rows = np.flatnonzero(events.selected)
    for name, (low, high) in _DIRECTION_RANGES_DEG.items():
        values = getattr(events, name)[rows]
        if len(rows) and not low <= values.min() <= values.max() <= high:
            raise Malformed(f"{name} of a selected event must be from {low} to {high}")
    return events
