"""Following a detector after its laser run: time offsets and gains from showers.

Most hits are of one photoelectron, so each channel's charges have a peak that moves with its gain.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from milagro.configs.calibration import Calibration
from milagro.configs.settings import Settings
from milagro.daq.events import Status
from milagro.daq.raw import RawEvents
from milagro.offline.calibrate.laser_run.first_reading import Unfit
from milagro.offline.calibrate.shower_run.peaks import Peaks, find_peaks
from milagro.online.chain import Chain

PASSES = 3
MIN_SHOWERS, MAX_SHOWERS = 2000, 500_000
MIN_HITS = 100
"""Near the peak of one channel's residuals, or of its charges."""
SIGMAS = 4.0
"""A channel keeps its constants unless they are off by this many errors."""
SYSTEMATIC_NS, SYSTEMATIC_GAIN = 0.1, 0.025
"""How much the peaks depend on a PMT's place in the pond."""

LOG_PE = np.log(0.2) + 0.04 * (np.arange(80) + 0.5)
"""The middles of the charge spectra's bins: 0.2 to 5 PE."""
_PEAK_WIDTH = 0.25
_RESIDUAL_NS = np.arange(-50, 50, 0.25) + 0.125


@dataclass(frozen=True, eq=False)
class Drift:
    """By channel. NaN where there was too little to measure."""

    value: np.ndarray
    error: np.ndarray

    @property
    def significant(self) -> np.ndarray:
        return np.abs(self.value) > SIGMAS * self.error

    @property
    def applied(self) -> np.ndarray:
        return np.where(self.significant, self.value, 0)


@dataclass(frozen=True, eq=False)
class Refinement:
    calibration: Calibration
    showers: int
    late_ns: Drift
    log_gain: Drift
    spectra: np.ndarray
    """By channel, in the bins of `LOG_PE`."""


def refine(
    read: Callable[[], Iterable[RawEvents]], settings: Settings, calibration: Calibration
) -> Refinement:
    """Reconstruct, correct, and do so again: a wrong channel pulls on the fit. Raises Unfit."""
    geometry = settings.geometry
    calibration.check_fits(geometry)
    late_ns, log_gain = np.zeros((2, geometry.n_channels))
    on_top, position_m = geometry.is_top[calibration.pmt], geometry.positions_m[calibration.pmt]
    for _ in range(PASSES):
        trial = _corrected(calibration, late_ns, log_gain)
        chain = Chain(settings.with_thesis_chain(), trial)
        showers, residuals, spectra = _gather(read(), chain, geometry.n_channels)
        if showers < MIN_SHOWERS:
            raise Unfit(
                f"too little data: {showers:,} reconstructed showers in its raw events, where "
                f"--refine needs {MIN_SHOWERS:,}; give a minute of an ordinary shift"
            )
        times = _drift(find_peaks(residuals, _RESIDUAL_NS, 2.0), SYSTEMATIC_NS)
        charges = _drift(find_peaks(spectra, LOG_PE, _PEAK_WIDTH), SYSTEMATIC_GAIN)
        times = replace(times, value=_untilted(late_ns + times.value, position_m, geometry.n_top))
        charges = replace(charges, value=_relative(log_gain + charges.value, on_top))
        late_ns, log_gain = np.nan_to_num(times.value), charges.applied

    refined = _corrected(calibration, times.applied, charges.applied)
    extras = {
        "shower_late_ns": times.value,
        "shower_late_error_ns": times.error,
        "muon_log_gain": charges.value,  # of single photoelectrons; the files' format has the name
        "muon_log_gain_error": charges.error,
    }
    refined = replace(refined, extras=calibration.extras | extras)
    return Refinement(refined, showers, times, charges, spectra)


def _corrected(calibration: Calibration, late_ns: np.ndarray, log_gain: np.ndarray) -> Calibration:
    return replace(
        calibration,
        offset_ns=(calibration.offset_ns + late_ns[:, None, None]).astype(np.float32),
        pe=(calibration.pe * np.exp(-log_gain)[:, None, None]).astype(np.float32),
    )


def _gather(
    batches: Iterable[RawEvents], chain: Chain, n_channels: int
) -> tuple[int, np.ndarray, np.ndarray]:
    """The number of showers; by channel, histograms of time residuals and of charges."""
    residuals, spectra = (np.zeros((n_channels, len(bins))) for bins in (_RESIDUAL_NS, LOG_PE))
    showers = 0
    for raw in batches:
        batch = chain.reconstruct(raw)
        good = batch.events.status == Status.OK
        used = np.repeat(good, np.diff(batch.hits.offsets)) & (batch.front.weight > 0)
        used &= np.abs(batch.residual_ns) < _RESIDUAL_NS[-1]
        _fill(residuals, _RESIDUAL_NS, batch.hits.channel[used], batch.residual_ns[used])
        _fill(spectra, LOG_PE, batch.hits.channel, np.log(batch.hits.pe + 1e-9))
        showers += int(good.sum())
        if showers >= MAX_SHOWERS:
            break
    return showers, residuals, spectra


def _fill(
    histograms: np.ndarray, middles: np.ndarray, channel: np.ndarray, values: np.ndarray
) -> None:
    """Count each value in its channel's row, unless it is beyond the bins."""
    where = np.rint((values - middles[0]) / np.ptp(middles[:2]))
    inside = (where >= 0) & (where < len(middles))
    cells = channel[inside].astype(int) * len(middles) + where[inside].astype(int)
    histograms += np.bincount(cells, minlength=histograms.size).reshape(histograms.shape)


def _drift(peaks: Peaks, systematic: float) -> Drift:
    enough = peaks.entries >= MIN_HITS
    error = np.hypot(peaks.error, systematic)
    return Drift(np.where(enough, peaks.position, np.nan), np.where(enough, error, np.nan))


def _untilted(late_ns: np.ndarray, position_m: np.ndarray, n_top: int) -> np.ndarray:
    """Take out the plane that most channels lie on.

    To showers, offsets that grow across the pond look like a tilted sky: only the laser can measure
    them. Least absolute deviations leave that plane to the many channels that have not drifted.
    """
    known = np.isfinite(late_ns)
    if known.sum() < n_top // 2:
        raise Unfit("too little data: fewer than half of the top layer's channels saw enough hits")
    design = np.column_stack([np.ones(len(late_ns)), position_m[:, :2]])
    rows, weight = design[known], np.ones(known.sum())
    for _ in range(30):
        plane = np.linalg.solve(rows.T * weight @ rows, rows.T @ (weight * late_ns[known]))
        weight = 1 / np.maximum(np.abs(late_ns[known] - rows @ plane), 0.01)
    return late_ns - design @ plane


def _relative(log_peak: np.ndarray, on_top: np.ndarray) -> np.ndarray:
    """To the median of the channel's layer: the absolute scale stays the laser's."""
    relative = np.full(len(log_peak), np.nan)
    for layer in (on_top, ~on_top):
        if np.isfinite(log_peak[layer]).sum() >= 20:
            relative[layer] = log_peak[layer] - np.nanmedian(log_peak[layer])
    return relative
