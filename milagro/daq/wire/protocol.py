"""The headers that roles and recorder exchange. docs/formats.md tells the conversation."""

import hashlib
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, JsonValue

from milagro.configs.corrections import Corrections
from milagro.configs.reconstruction_files import digests
from milagro.configs.settings import Settings
from milagro.daq.control.status import Condition, Role, SearchStatus, Target
from milagro.daq.control.steering import Steering
from milagro.daq.exposure.epoch import Epoch
from milagro.daq.wire.span_header import Count, Span
from milagro.sky.bursts.alert import Alert

TICK_S = 0.25
"""The recorder's heartbeats and the status go out so often."""

MAX_EPOCHS, MAX_ALERTS = 1000, 50
"""In one message."""

MAX_SLICES = 8
"""A fast replay's batch is several in one, which share the price of their messages. Each slice is
reconstructed, and shown to the monitor, on its own."""

Text = Annotated[str, Field(max_length=4000)]
Name = Annotated[str, Field(max_length=100)]

_CHECKED_TABLES = {
    "source": (
        *("site", "sources", "showers", "corsika", "light", "laser"),
        *("detector", "trigger", "analysis"),
    ),
    "reconstructor": ("site", "reconstruction", "analysis"),
    "mapper": ("site", "analysis", "search"),
}
# A path may differ from host to host. What its file holds is checked apart.
_PATHS = {
    "reconstruction": {"calibration", "corrections", "model"},
    "sources": {"response"},
    "detector": {"layout"},
    "corsika": {"files"},
    "light": {"file"},
}


class Header(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class Heartbeat(Header):
    ready: bool = True
    """False while the role warms up."""
    memory_bytes: Count = 0
    cpu_s: float = 0.0
    bytes_per_s: float = Field(0.0, ge=0, le=1e12)
    """From a source: what an emulated second should take on disk, compressed."""
    notes: list[Text] = Field(default_factory=list, max_length=50)
    """From a source: what users should know about its events."""


class Hello(Heartbeat):
    role: Role | Literal["supervisor"]
    pid: Count = 0
    host: Name = ""
    instance: Name = ""
    """The same after a reconnection, and different after a restart."""
    fingerprint: dict[Name, Name] = Field(default_factory=dict, max_length=32)
    obeys: list[Name] = Field(default_factory=list, max_length=32)
    """From a source: the actions of run control that it carries out."""
    credit: int = Field(1, ge=1, le=64)
    """From a reconstructor: how many batches it takes at a time."""
    reads_the_run: bool = False
    """From a replay's reconstructor: it needs only the place of each batch."""


class Welcome(Header):
    """Its `seq` is that of the next message that the recorder expects from the source."""

    start_gps_ns: int
    duration_ns: int
    position_ns: int
    steering: Steering
    obeyed: int
    """How many commands `steering` reflects."""
    mapped: int
    issued: int
    """How many batches a mapper has acknowledged, and how many it may have been sent."""


class Credit(Header):
    """Its `seq` is that of the next message expected: the source may forget the earlier ones."""

    limit: int
    """Batches may be sent while their `seq` is below this."""
    busy: bool
    """The buffer is full. A source that cannot wait should count dead time."""


class Cut(NamedTuple):
    """Where one slice of a replay's batch ends, and the next begins."""

    at_ns: Count
    n_events: Count
    n_bytes: Count
    """Of the batch, before the cut."""


class Offer(Span):
    """The header of a source's batch."""

    born_unix_s: float | None = Field(None, allow_inf_nan=False)
    took_s: float = Field(0.0, ge=0, le=1e6)
    """How long the source worked on it."""
    cuts: list[Cut] = Field(default_factory=list, max_length=MAX_SLICES - 1)


class Remark(Header):
    """For the log."""

    kind_of_entry: Annotated[str, Field(pattern=r"^[a-z_]{1,32}$")]
    text: Text
    details: dict[str, Any] = Field(default_factory=dict)
    problem: bool = False


class Shown(Header):
    """From a replay's source: where its viewer stands, or None once that is the run's position."""

    at_ns: Count | None = None


class Pages(Header):
    n: Count


class End(Header):
    condition: Condition = "good"


class Epochs(Header):
    """To the mapper, which maps no batch before it is judged."""

    first: Count
    epochs: list[Epoch] = Field(max_length=MAX_EPOCHS)
    """They replace those from `first` on."""
    complete: bool
    """If not, another message follows with the rest."""
    judged_ns: Count | None
    """Up to here they are final; None once the run has ended."""


class Findings(Header):
    """From the mapper, with its maps."""

    targets: dict[Name, Target] = Field(max_length=16)
    cumulative: dict[Name, Target] = Field(default_factory=dict, max_length=16)
    """Empty if the run follows none."""


class SearchNews(Header):
    """From the mapper: how its search for bursts stands, and new revisions of alerts."""

    status: SearchStatus
    alerts: list[Alert] = Field(max_length=MAX_ALERTS)


class Alarms(Header):
    alarms: list[dict[str, JsonValue]] = Field(max_length=1000)


def fingerprint(role: str, settings: Settings, calibration_sha256: str = "") -> dict[str, str]:
    """Digests of all that must be the same for the role as for the recorder."""
    texts = {
        name: settings.model_dump_json(include={name}, exclude=_PATHS)
        for name in _CHECKED_TABLES.get(role, ())
    }
    if role == "source":
        texts["run"] = settings.run.model_dump_json(include={"start", "seed", "fidelity"})
    if role in ("source", "reconstructor"):
        texts["layout"] = settings.geometry.digest
    if role == "reconstructor":
        texts["calibration"] = calibration_sha256
        texts["corrections"] = Corrections.load(settings.reconstruction.corrections).sha256
        texts |= digests(settings.reconstruction)
    return {name: hashlib.sha256(text.encode()).hexdigest()[:16] for name, text in texts.items()}
