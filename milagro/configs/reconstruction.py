"""Settings of the reconstruction."""

from typing import Annotated

from pydantic import Field, PositiveFloat

from milagro.configs.section import IsPath, Section


class EdgeSettings(Section):
    min_over_ns: float = Field(40.0, ge=0, le=1500)
    """A shorter pulse is below half a photoelectron, and is not trusted."""
    max_low_over_ns: float = Field(200.0, ge=0, le=1500)
    """A lone pulse that stayed longer over the low threshold would have crossed the high one."""
    max_high_over_ns: float = Field(500.0, ge=0, le=1500)
    """Longest time over the high threshold."""
    max_notch_ns: float = Field(45.0, ge=0, le=1500)
    """Longest lag of the high threshold's crossing behind the low one's."""
    min_tail_ns: float = Field(112.0, ge=0, le=1500)
    """Shortest time in which a pulse falls from the high threshold to the low one."""
    before_ns: float = Field(350.0, ge=0, le=800)
    """A shower's pulses start at most this long before the trigger."""
    after_ns: float = Field(300.0, ge=0, le=700)
    """And at most this long after it."""


class CoreSettings(Section):
    edge_ratio: float = Field(0.8, gt=0)
    """The core is off the pond if the rim's PMTs see more than this times the others' light."""
    outside_m: float = Field(50.0, ge=0, le=500)
    """How far from the middle such a core is placed."""


class FitSettings(Section):
    windows_ns: tuple[PositiveFloat, ...] = Field(
        (60.0, 25.0, 12.0, 6.0), min_length=1, max_length=20
    )
    """Each pass of the plane fit keeps the hits this close to the last plane."""
    window_sigmas: float = Field(2.0, ge=0)
    """A window is never narrower than this many of a hit's own standard deviations."""
    min_hits: int = Field(5, ge=3)
    """With fewer, an event gets no direction."""


class ReconstructionSettings(Section):
    calibration: Annotated[str, IsPath(("default", "exact", "nominal"))] = "default"
    """A file; `default`; `exact`, from the hidden constants; or `nominal`, uncalibrated."""
    corrections: Annotated[str, IsPath(("default",))] = "default"
    """A file from `milagro corrections`, or `default`."""
    edges: EdgeSettings = EdgeSettings()
    core: CoreSettings = CoreSettings()
    fit: FitSettings = FitSettings()
