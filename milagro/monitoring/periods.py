"""Per-channel sums over periods that are long enough to judge a PMT by."""

from dataclasses import dataclass

import numpy as np

from milagro.configs.geometry import MILAGRO, Geometry
from milagro.daq.diagnostics import QUIET_NS, ChannelSums
from milagro.daq.period_grid import ends_period
from milagro.daq.wire.feed import Digest
from milagro.sky.astronomy.time import SECOND_NS

FEWEST_EVENTS = 1000
"""With singles near 25 kHz, so many events hold about ten noise pulses of each PMT."""


@dataclass
class Period:
    sums: ChannelSums
    masked: np.ndarray
    """Whether each channel was masked at any time in the period."""
    events: int = 0
    live_s: float = 0.0
    """The length of the batches that `Periods` has added to it."""
    geometry: Geometry = MILAGRO

    @property
    def layers(self) -> tuple[np.ndarray, np.ndarray]:
        """Which channels are of the top layer, and which of the bottom one."""
        return self.geometry.is_top, ~self.geometry.is_top

    @property
    def singles_hz(self) -> np.ndarray:
        """Only a train's first pulse is counted, so the rate follows from the quiet fraction."""
        quiet = np.maximum(self.events - self.sums.singles, 1) / self.events
        return -np.log(quiet) / QUIET_NS * SECOND_NS

    @property
    def residual_ns(self) -> np.ndarray:
        """Each PMT's mean delay behind the front, less its layer's, which is due to late light."""
        mean_ns = ratio(self.sums.residual_ns, self.sums.fitted)
        for layer in self.layers:
            if len(known_ns := mean_ns[layer & np.isfinite(mean_ns)]):
                mean_ns[layer] -= quantile(known_ns, 0.5)
        return mean_ns


class Periods:
    def __init__(self, geometry: Geometry = MILAGRO) -> None:
        self._open = _empty(geometry)

    def add(self, digest: Digest) -> Period | None:
        """Returns the period that this batch completes, if it does."""
        if digest.sums is None:
            return None
        period = self._open
        for name, total in period.sums.columns().items():
            total += getattr(digest.sums, name)
        period.masked[list(digest.masked)] = True
        period.events += len(digest.events)
        period.live_s += live_s(digest)
        due = ends_period(digest.start_gps_ns, digest.stop_gps_ns)
        if not (due and period.events >= FEWEST_EVENTS):
            return None
        self._open = _empty(period.geometry)
        return period


def live_s(digest: Digest) -> float:
    return (digest.stop_gps_ns - digest.start_gps_ns) / SECOND_NS


def ratio(total: np.ndarray, count: np.ndarray) -> np.ndarray:
    """A mean from its sum; NaN where nothing was counted."""
    return np.divide(total, count, out=np.full(len(total), np.nan), where=count > 0)


def quantile(values: np.ndarray, share: float) -> float:
    """As NumPy's, whose overhead would be most of a fast replay's monitoring."""
    ordered, (row, beyond) = np.sort(values), divmod(share * (len(values) - 1), 1)
    low, high = float(ordered[int(row)]), float(ordered[int(row) + (beyond > 0)])
    return low + beyond * (high - low)


def _empty(geometry: Geometry) -> Period:
    n_channels = geometry.n_channels
    return Period(ChannelSums.zeros(n_channels), np.zeros(n_channels, bool), geometry=geometry)


def clock_offset_s(digest: Digest) -> float | None:
    """How far the time stamps lie outside their batch, which the DAQ's own clock delimits."""
    if not len(stamps_ns := digest.events.time_gps_ns):
        return None
    late_ns = max(int(stamps_ns.max()) - digest.stop_gps_ns, 0)
    return (late_ns or min(int(stamps_ns.min()) - digest.start_gps_ns, 0)) / SECOND_NS
