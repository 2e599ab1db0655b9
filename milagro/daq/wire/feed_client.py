"""The monitor's and the supervisor's end of the link: updates come in, commands go out."""

import asyncio
import itertools
from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from pydantic_core import to_jsonable_python

from milagro.daq.control.run_control import CONFIGURE_S, Refusal, Reply, parse_command
from milagro.daq.control.status import LogEntry, RunStatus
from milagro.daq.diagnostics import ChannelSums, EventDisplay
from milagro.daq.events import Events
from milagro.daq.raw import RawEvents
from milagro.daq.wire.feed import Digest, Maps, Sample, Update
from milagro.daq.wire.link import Link
from milagro.daq.wire.messages import Message

_REPLY_S = 10.0


class Client:
    """A `Feed`. Give its `handle` to the link."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._updates: asyncio.Queue[tuple[Update, int | None]] = asyncio.Queue()
        self._replies: dict[int, asyncio.Future[Reply]] = {}
        self._numbers = itertools.count()
        self._next_entry = 0
        self._alarms: list[Any] = []
        self._unsent: list[Message] = []

    def handle(self, message: Message) -> None:
        match message.kind:
            case "status":
                self._put(RunStatus.model_validate(message.fields | {"run": message.run}))
            case "log" if message.seq >= self._next_entry:
                self._next_entry = message.seq + 1
                self._put(LogEntry.model_validate_json(message.fields["entry"]))
            case "digest":
                *earlier, last = _digests(message)
                for digest in earlier:
                    self._put(digest)
                self._put(last, completes=message.seq)
            case "maps":
                self._put(Maps.of(message))
            case "reply" if (reply := self._replies.get(message.seq)) and not reply.done():
                reply.set_result(message.parsed(Reply))
            case "welcome":
                unsent, self._unsent = self._unsent, []
                for remark in unsent:
                    self._link.send(remark)
                if self._alarms:
                    self.report_alarms(self._alarms)

    async def updates(self) -> AsyncIterator[Update]:
        self._link.declare_ready()
        while True:
            update, completes = await self._updates.get()
            yield update
            if completes is not None:
                self._link.send(Message("seen", seq=completes))
            if isinstance(update, RunStatus) and update.state == "stopped":
                return

    async def command(self, document: Mapping[str, Any]) -> Reply:
        try:
            command = parse_command(document)
            message = Message("command", {"command": command.model_dump()}, seq=next(self._numbers))
            message.header()
        except Refusal as refusal:
            return Reply(accepted=False, message=str(refusal))
        except (OverflowError, ValueError):
            return Reply(accepted=False, message="a number is too large, or a text is not Unicode")
        if not self._link.joined:
            return Reply(accepted=False, message="the recorder cannot be reached")
        slow = command.action == "configure"
        reply = self._replies[message.seq] = asyncio.Future()
        self._link.send(message)
        try:
            return await asyncio.wait_for(reply, CONFIGURE_S if slow else _REPLY_S)
        except TimeoutError:
            return Reply(accepted=False, message="no answer from the recorder; see the log")
        finally:
            del self._replies[message.seq]

    def log(self, kind: str, text: str, /, **details: Any) -> None:
        fields = {"kind_of_entry": kind, "text": text[:4000], "details": _plain(details)}
        if self._link.joined:
            self._link.send(Message("remark", fields))
        else:
            self._unsent.append(Message("remark", fields))

    def report_alarms(self, active: Sequence[Mapping[str, Any]]) -> None:
        self._alarms = _plain([dict(alarm) for alarm in active])
        self._link.send(Message("alarms", {"alarms": self._alarms}))

    def report_pages(self, n: int) -> None:
        self._link.send(Message("pages", {"n": n}))

    def _put(self, update: Update, completes: int | None = None) -> None:
        self._updates.put_nowait((update, completes))


def _plain(value: Any) -> Any:
    return to_jsonable_python(value, fallback=lambda array: array.tolist(), inf_nan_mode="null")


def _digests(message: Message) -> Iterator[Digest]:
    """One for each slice of the batch. Their sums and peaks come end to end."""
    events, fields, sample = message.batch(Events), message.fields, None
    if "display.event" in message.columns:
        display = message.batch(EventDisplay, "display.")
        row = events[events.event == display.event[0]]
        sample = Sample(row, message.batch(RawEvents, "raw.")[:1], display)
    ends = [(fields["start_gps_ns"], 0), *fields["cuts"], (fields["stop_gps_ns"], len(events))]
    n_slices = len(ends) - 1
    sums: Sequence[ChannelSums | None] = [None] * n_slices
    peaks: Sequence[np.ndarray | None] = [None] * n_slices
    if "sums.trains" in message.columns:
        stacked = message.batch(ChannelSums, "sums.")
        n_channels = len(stacked) // n_slices
        sums = [stacked[k * n_channels : (k + 1) * n_channels] for k in range(n_slices)]
        n_peaks = message.columns["trigger.n_peaks"]
        peaks = np.split(message.columns["trigger.peaks"], np.cumsum(n_peaks)[:-1])
    for k, ((start_gps_ns, first), (stop_gps_ns, end)) in enumerate(itertools.pairwise(ends)):
        yield Digest(
            start_gps_ns=start_gps_ns,
            stop_gps_ns=stop_gps_ns,
            born_unix_s=fields["born_unix_s"],
            multiplicity=fields["multiplicity"],
            masked=frozenset(fields["masked"]),
            events=events[first:end],
            sums=sums[k],
            sample=None if k else sample,
            peaks=peaks[k],
        )
