"""The laser system as its operators know it: settings, surveyed balls and the commands' tag."""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from milagro.configs.geometry import MILAGRO, Geometry, bounds_m
from milagro.configs.section import Section

N_BALLS = 30
N_STEPS = 36
BALL_DEPTH_M = 0.2
BALL_POSITIONS_M = np.array(
    [(x, y, -BALL_DEPTH_M) for y in np.arange(-2, 3) * 10.5 for x in np.arange(-2.5, 3) * 12.0]
)
"""Shape (30, 3): five rows of six floats, numbered from the south-west."""
BALL_POSITIONS_M.flags.writeable = False

NOMINAL_TRANSMISSION = 10 ** (-0.12 * np.arange(N_STEPS))
"""What the filter wheel's maker states."""
NOMINAL_WATER_INDEX = 1.33
"""What a handbook states."""


def ball_positions_m(geometry: Geometry) -> np.ndarray:
    """Milagro's pattern of balls, stretched to cover a layout as it covers Milagro's."""
    (middle_m, size_m), (_, milagro_m) = (bounds_m(g.positions_m) for g in (geometry, MILAGRO))
    return BALL_POSITIONS_M * [*size_m / milagro_m, 1] + [*middle_m, 0]


class LaserSettings(Section):
    enabled: bool = False
    """Take laser and random triggers instead of showers."""
    rate_hz: int = Field(1800, ge=1, le=20_000)
    """Five in nine triggers fire the laser. The run's duration is shared among all settings."""
    brightness: float = Field(1.0, ge=0.01, le=10)
    """At 1, the open filter gives about 40 PE to a top-layer PMT 8 m from a ball."""
    intensity_jitter: float = Field(0.05, ge=0, le=0.25)
    """Relative spread of the laser's output from shot to shot."""


class Commands(NamedTuple):
    """What the laser system was told to do, for each trigger."""

    ball: np.ndarray
    step: np.ndarray
    delay_ns: np.ndarray
    """Added to the trigger, so that the light appears earlier in the TDC window."""

    def tag(self) -> np.ndarray:
        """Bits 0 to 7: the ball. Bits 8 to 15: the step. Bits 16 to 31: the delay, signed."""
        return (self.ball | self.step << 8 | (self.delay_ns & 0xFFFF) << 16).astype(np.uint32)

    @classmethod
    def from_tag(cls, tag: np.ndarray) -> "Commands":
        word = tag.astype(np.int32).astype(np.int64)
        return cls(word & 0xFF, word >> 8 & 0xFF, word >> 16)
