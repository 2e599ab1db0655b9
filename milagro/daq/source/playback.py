"""A recorded run as the source of a replay. Its frames are only checked: workers unpack them."""

import asyncio
import time
from collections import Counter, deque
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from milagro.configs.sections.trigger import TriggerSettings
from milagro.configs.settings import Settings
from milagro.daq import readout
from milagro.daq.control.status import Condition, LogEntry
from milagro.daq.events import Events
from milagro.daq.period_grid import ends_period
from milagro.daq.run_directory import Run
from milagro.daq.source.role import PACE_ACTIONS
from milagro.daq.source.sender import Sender
from milagro.daq.storage import bundles
from milagro.daq.storage.raw_files import Loss, Record
from milagro.daq.tasks import until_one_ends
from milagro.daq.wire.link import Link
from milagro.daq.wire.messages import Malformed, Message
from milagro.daq.wire.protocol import MAX_SLICES, Cut, Remark
from milagro.daq.wire.span_header import Span
from milagro.errors import InputError
from milagro.sky.astronomy.time import SECOND_NS, gps_ns

_MAX_SLICE_BYTES = 2**24
_MAX_BUNDLE_BYTES = 2**25
"""The first of these counts unpacked data, and the second frames as they are stored."""
_MAX_SLICE_FRAMES = 500
_SHOW_S = 0.2
_FAR_NS = 2**61
_CREWS_KINDS = ("command", "logbook", "fault", "diagnosis")
_PIPELINE_ALARMS = ("low_disk", "slow_worker", "dead_time", "role_lost", "no_data")
RECORDED_ALARMS = 100_000
"""Added to the numbers of the crew's alarms, to keep them apart from the replay's own."""


class RunReader:
    """A run's frames as a source's messages, from the beginning."""

    def __init__(self, run: Run, batch_events: int, trigger: TriggerSettings | None = None) -> None:
        """`trigger` is the replay's own."""
        self._least = trigger.multiplicity if trigger and trigger.recorded_multiplicity else 0
        self._records: Iterator[Record | Loss] = run.records()
        self._run, self._batch_events = run, batch_events
        self._start_gps_ns = gps_ns(run.settings.run.start)
        self._ahead = next(self._records, None)
        self.position_ns = self.next_event = 0

    @property
    def ended(self) -> bool:
        return self._ahead is None

    def take(self, until_ns: int, by_place: bool = False, slices: int = 1) -> list[Message]:
        """The next frame, and those that can be bundled with it and end by `until_ns`."""
        first = self._advance()
        if isinstance(first, Loss):
            return [_remark("warning", first.text, problem=True), _dead(first.span, {})]
        if first.kind == "raw":
            return [self._bundle(first, until_ns, by_place, slices)]
        if first.kind == "events":
            try:
                columns = first.frame.unpack().batch(Events).columns()
                return [Message("events", first.span.model_dump(), columns)]
            except Malformed as error:
                text = f"raw frame {first.frame.message.seq}: {error}"
                lost = _dead(first.span, {"damaged_frame": first.span.n_events})
                return [_remark("warning", text, problem=True), lost]
        return [_dead(first.span, {"prescaled": first.span.n_events})]

    def verdict(self) -> tuple[Condition, str | None]:
        """A replay is no more complete than the run that it reads."""
        if not self.ended:
            return "interrupted", None
        if not self._run.closed:
            return "incomplete", "the run is incomplete; it was read up to its last whole frame"
        summary = self._run.summary
        if (lost := summary.counts.recorded - self.next_event) > 0:
            return "incomplete", f"the run is incomplete: it lacks its last {lost} raw events"
        if summary.condition in ("interrupted", "incomplete"):
            return summary.condition, f"the run that was replayed is {summary.condition}"
        return "good", None

    def _advance(self) -> Record | Loss:
        record, self._ahead = self._ahead, next(self._records, None)
        assert record is not None
        self.position_ns, self.next_event = record.span.stop_ns, record.span.next_event
        return record

    def _bundle(self, first: Record, until_ns: int, by_place: bool, slices: int) -> Message:
        records = self._slice(first, until_ns)
        cuts: list[Cut] = []
        while (
            len(cuts) + 1 < slices
            and (ahead := self._continuation(last := records[-1], until_ns))
            and ahead.span.next_event - first.span.first_event <= slices * self._batch_events
            and ahead.frame.end - first.frame.offset < _MAX_BUNDLE_BYTES
        ):
            n_events = last.span.next_event - first.span.first_event
            cuts.append(Cut(last.span.stop_ns, n_events, last.frame.end - first.frame.offset))
            self._advance()
            records += self._slice(ahead, until_ns)
        spans, frames = zip(*records, strict=True)
        dead_time = sum((Counter(span.dead_time) for span in spans if span.dead_time), Counter())
        fields = first.span.model_dump() | {
            "stop_ns": spans[-1].stop_ns,
            "n_events": sum(span.n_events for span in spans),
            "dead_time": dict(dead_time),
            "multiplicity": max(first.span.multiplicity, self._least),
            "cuts": cuts,
        }
        return Message("frames", fields, (bundles.by_place if by_place else bundles.whole)(frames))

    def _slice(self, first: Record, until_ns: int) -> list[Record]:
        """The frames that are reconstructed together: at most up to the end of a period."""
        records, n_events, n_bytes = [first], first.span.n_events, 0
        start_gps_ns = self._start_gps_ns + first.span.start_ns
        while (
            (ahead := self._continuation(records[-1], until_ns))
            and not ends_period(start_gps_ns, self._start_gps_ns + ahead.span.start_ns)
            and (n_events := n_events + ahead.span.n_events) <= self._batch_events
            and (n_bytes := n_bytes + sum(c.n_bytes for c in ahead.frame.layouts))
            < _MAX_SLICE_BYTES
            and len(records) < _MAX_SLICE_FRAMES
        ):
            records.append(ahead)
            self._advance()
        return records

    def _continuation(self, last: Record, until_ns: int) -> Record | None:
        """The next frame, if it goes on from that one as if they had been taken together."""
        ahead, span = self._ahead, last.span
        if not isinstance(ahead, Record):
            return None
        goes_on = (
            ahead.kind == "raw"
            and (ahead.frame.path, ahead.frame.offset) == (last.frame.path, last.frame.end)
            and span.stop_ns == ahead.span.start_ns
            and ahead.span.stop_ns <= until_ns
            and (span.multiplicity, span.masked) == (ahead.span.multiplicity, ahead.span.masked)
            and ahead.span.dead_time.keys() <= {readout.CAUSE}
        )
        return ahead if goes_on else None


class Playback:
    """Sends each frame once. A seek moves only the viewer's place, which the monitor shows from
    the run's files; the pipeline hurries after a place ahead of it, and waits for one behind."""

    def __init__(self, link: Link, settings: Settings, run: Run) -> None:
        self._link, self._stream, self._run = link, settings.stream, run
        self._sender, self._trigger = Sender(link, settings), settings.trigger
        # A user's stage may be slow, and a worker has only so long for a batch.
        self._slices = 1 if settings.reconstruction.stages else MAX_SLICES
        self._told = deque(_worth_telling(run.log()))
        self._shown_ns: int | None = None
        """The viewer's place, while it is not the pipeline's."""
        self._shown_at = 0.0

    async def run(self) -> None:
        serving = self._link.serve("source", self._sender.handle, obeys=(*PACE_ACTIONS, "seek"))
        await until_one_ends(serving, self._play())

    async def _play(self) -> None:
        sender = self._sender
        self._link.declare_ready(notes=self._run.notes_on_data)
        await sender.welcomed()
        reader = await asyncio.to_thread(
            RunReader, self._run, self._stream.batch_events, self._trigger
        )
        while not reader.ended or self._shown_ns is not None:
            before = sender.steering
            for receipt in sender.obey(reader.position_ns):
                sender.post(receipt)
            if sender.steering.phase == "stopping":
                break
            if sender.seek_ns is not None:
                self._show(sender.seek_ns)
                sender.seek_ns = None
            elif sender.steering != before:
                self._shown_at = time.monotonic()
            if self._shown_ns is not None:
                await self._follow_the_viewer(reader, self._shown_ns)
            elif await sender.may_send(reader.position_ns, can_wait=True):
                speed = sender.steering.speed
                span_s = 1e9 if speed == "max" else self._stream.batch_s * speed
                await self._send(reader, reader.position_ns + round(span_s * SECOND_NS))
        if self._shown_ns is not None:
            self._show(None)
        condition, problem = reader.verdict()
        if problem:
            sender.post(_remark("warning", problem, problem=True))
        sender.post(Message("end", {"condition": condition}))
        await asyncio.Future()

    async def _follow_the_viewer(self, reader: RunReader, shown_ns: int) -> None:
        sender, steering = self._sender, self._sender.steering
        if shown_ns > reader.position_ns and not reader.ended:
            await (self._send(reader, shown_ns) if sender.has_room else sender.wait(_SHOW_S))
            arrived = reader.position_ns >= shown_ns
        else:
            arrived = shown_ns >= reader.position_ns
            arrived |= steering.phase == "running" and steering.speed == "max"
            if not arrived:
                await sender.wait(_SHOW_S)
        since_s = time.monotonic() - self._shown_at
        if arrived:
            self._show(None)
            sender.restart_clock(reader.position_ns)
        elif steering.phase == "running" and steering.speed != "max" and since_s >= _SHOW_S:
            moved_ns = shown_ns + round(since_s * steering.speed * SECOND_NS)
            self._show(min(moved_ns, _FAR_NS))

    def _show(self, at_ns: int | None) -> None:
        self._shown_ns, self._shown_at = at_ns, time.monotonic()
        self._sender.post(Message("shown", {"at_ns": at_ns}))

    async def _send(self, reader: RunReader, until_ns: int) -> None:
        began = time.monotonic()
        take = partial(reader.take, until_ns, by_place=True, slices=self._slices)
        for message in await asyncio.to_thread(take):
            if message.columns:
                message.fields.update(took_s=time.monotonic() - began)
            self._sender.post(message)
        while self._told and self._told[0].emulated_s <= reader.position_ns / SECOND_NS:
            entry = self._told.popleft()
            self._sender.post(_remark("recorded", entry.text, details=entry.model_dump()))


def _worth_telling(log: list[LogEntry]) -> Iterator[LogEntry]:
    """What the crew did, and the alarms about their computers, which no replay can find again."""
    for entry in log:
        alarm = entry.details.get("alarm") if entry.kind == "alarm" else None
        if isinstance(alarm, dict) and alarm.get("kind") in _PIPELINE_ALARMS:
            renumbered = alarm | {"number": RECORDED_ALARMS + alarm["number"]}
            yield entry.model_copy(update={"details": entry.details | {"alarm": renumbered}})
        elif entry.kind in _CREWS_KINDS and entry.details.get("action") != "start":
            yield entry


def check_replay(origin: Run, out: Path) -> None:
    """Raise InputError unless the run can be replayed into that folder."""
    if out.resolve().is_relative_to(origin.path.resolve()):
        raise InputError(f"--out {out}: lies inside the run, which a replay never changes")
    known_to_be_empty = origin.closed and origin.summary.counts.recorded == 0
    if next(origin.records(), None) is None and not known_to_be_empty:
        raise InputError(f"{origin.path / 'raw'}: holds no raw data, so there is nothing to replay")


def _dead(span: Span, lost: dict[str, int]) -> Message:
    dead_time = span.dead_time | lost
    return Message("dead", span.model_dump() | {"n_events": 0, "dead_time": dead_time})


def _remark(kind: str, text: str, **more: object) -> Message:
    remark = Remark.model_validate({"kind_of_entry": kind, "text": text[:4000], **more})
    return Message("remark", remark.model_dump())
