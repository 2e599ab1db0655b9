"""Faults that can be planted in a run."""

from typing import Literal, Self

from pydantic import Field, model_validator

from milagro.configs.geometry import MAX_PMTS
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
CHANNEL_FAULTS: tuple[FaultKind, ...] = (
    "dead_pmt",
    "hot_pmt",
    "dead_board",
    "light_leak",
    "timing_drift",
)
"""Those that strike at a channel. Masking keeps them out of the data."""

LEAK_RADIUS_M = 6.0
"""A light leak reaches the PMTs so near it."""

SIZE_RANGE = {
    "hot_pmt": (0, 200),
    "light_leak": (0, 200),
    "timing_drift": (-100, 100),
    "gps_jump": (-3600, 3600),
    "rate_excursion": (0, 20),
    "slow_worker": (0, 60),
    "low_disk": (0, 1e9),
}


class Fault(Section):
    kind: FaultKind
    """What breaks."""
    start_s: float = Field(0.0, ge=0)
    """Emulated seconds into the run."""
    stop_s: float | None = Field(None, ge=0)
    """When it heals; never, if unset."""
    channel: int = Field(0, ge=0, lt=MAX_PMTS)
    """The PMT; a channel of the board that dies or drifts; or the PMT under the leak."""
    size: float | None = None
    """A factor on the singles (hot PMT 50, leak 10) or the flux (1.5); the final drift in ns (10);
    the clock's jump (1) or the worker's lag (0.5) in seconds; the free disk space in MB."""

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        low, high = SIZE_RANGE.get(self.kind, (-1e9, 1e9))
        if self.size is not None and not low <= self.size <= high:
            raise ValueError(f"the size of a {self.kind} must be from {low:g} to {high:g}")
        if self.stop_s is not None and self.stop_s < self.start_s:
            raise ValueError("stop_s must not come before start_s")
        return self
