"""What the monitor receives from a run, and how it answers."""

from collections.abc import AsyncIterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, Self

import numpy as np

from milagro.daq.control.run_control import Reply
from milagro.daq.control.status import LogEntry, RunStatus
from milagro.daq.diagnostics import ChannelSums, EventDisplay
from milagro.daq.events import Events
from milagro.daq.raw import RawEvents
from milagro.daq.wire.messages import Message
from milagro.sky.target_map import TargetMap


@dataclass(frozen=True)
class Sample:
    """One event in full, for the event display."""

    row: Events
    raw: RawEvents
    display: EventDisplay


@dataclass(frozen=True)
class Digest:
    """A batch that has been mapped, or a slice of it. The detector was live from start to stop.

    Digests come in order. Time between two of them was dead, or the monitor was too slow and
    missed some.
    """

    start_gps_ns: int
    stop_gps_ns: int
    born_unix_s: float
    """The wall clock at the batch's start, for measuring latency."""
    multiplicity: int
    masked: frozenset[int]
    """The trigger threshold and the masked channels while it was taken."""
    events: Events
    sums: ChannelSums | None
    """None at fast fidelity."""
    sample: Sample | None
    """A few times a second."""
    peaks: np.ndarray | None = None
    """The highest threshold that each of a sample of its events would pass; None without edges."""


@dataclass(frozen=True)
class Maps:
    """The mapper's latest snapshot: by target, the header of a TargetMap and its `NAME.` arrays."""

    fields: Mapping[str, Any]
    arrays: Mapping[str, np.ndarray]
    cumulative_fields: Mapping[str, Any] = field(default_factory=dict)
    """The same over this run and those that it follows, with `cumulative.NAME.` arrays."""

    @classmethod
    def of(cls, message: Message) -> Self:
        fields = message.fields
        return cls(fields["maps"], message.columns, fields.get("cumulative_maps", {}))

    def targets(self) -> dict[str, TargetMap]:
        return self._maps(self.fields, "")

    def cumulative(self) -> dict[str, TargetMap]:
        """Empty if the run follows none."""
        return self._maps(self.cumulative_fields, "cumulative.")

    def _maps(self, headers: Mapping[str, Any], prefix: str) -> dict[str, TargetMap]:
        message = Message("maps", columns=dict(self.arrays))
        return {
            name: TargetMap.from_wire(header, message.under(f"{prefix}{name}."))
            for name, header in headers.items()
        }


Update = RunStatus | Digest | Maps | LogEntry


class Feed(Protocol):
    def updates(self) -> AsyncIterator[Update]:
        """The log so far, then everything new. Ends after the status of a stopped run."""

    async def command(self, document: Mapping[str, Any]) -> Reply:
        """Pass on a command of `milagro.daq.control.run_control`, in its JSON form."""

    def log(self, kind: str, text: str, /, **details: Any) -> None:
        """Add to `log.jsonl`. The entry comes back as an update, with its event number."""

    def report_alarms(self, active: Sequence[Mapping[str, Any]]) -> None:
        """Set the `alarms` of the status document."""

    def report_pages(self, n: int) -> None:
        """Set its `pages`."""
