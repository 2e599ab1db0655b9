"""Faults that can be planted in a run."""

from typing import Literal

from pydantic import Field

from milagro.configs.geometry import N_CHANNELS
from milagro.configs.section import Section

FaultKind = Literal[
    "dead_pmt",
    "hot_pmt",
    "dead_board",
    "light_leak",
    "timing_drift",
    "gps_jump",
    "rate_excursion",
    "slow_worker",
    "low_disk",
]


class Fault(Section):
    kind: FaultKind
    """What breaks."""
    start_s: float = Field(0.0, ge=0)
    """Emulated seconds into the run."""
    stop_s: float | None = Field(None, ge=0)
    """When it heals; never, if unset."""
    channel: int = Field(0, ge=0, lt=N_CHANNELS)
    """The PMT; a channel of the board that dies or drifts; or the PMT under the leak."""
    size: float | None = None
    """How bad; each kind has its own unit and default."""
