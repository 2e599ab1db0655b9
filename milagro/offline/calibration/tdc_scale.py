"""The TDC conversion factor: how many counts a known delay of the trigger moves every edge."""

from typing import NamedTuple

import numpy as np

from milagro.offline.calibration.survey import Survey, Unfit

MIN_PULSES = 8


class TdcScale(NamedTuple):
    ns_per_count: float
    error: float


def fit_tdc_scale(survey: Survey) -> TdcScale:
    """One slope for all channels, which share a clock; an intercept for each ball and channel."""
    n, d, c, dd, dc, cc = survey.scan[survey.scan[..., 0] >= MIN_PULSES].T
    dd, dc, cc = dd - d * d / n, dc - d * c / n, cc - c * c / n
    scanned = dd > 0
    if not scanned.any():
        raise Unfit("too little data: no scan of the trigger delay shows large pulses")
    n, dd, dc, cc = n[scanned], dd[scanned], dc[scanned], cc[scanned]
    variance = (cc - dc * dc / dd) / (n - 2)
    # Two small noise pulses can pass for a large one, far from the flash.
    calm = variance <= 9 * np.median(variance)
    counts_per_ns = -dc[calm].sum() / dd[calm].sum()
    if not 1.7 < counts_per_ns < 2.4:
        raise Unfit(
            f"taken with other TDCs: they count {counts_per_ns:.2f} times a ns, not about 2"
        )
    error = np.sqrt(np.sum((variance * dd)[calm])) / dd[calm].sum()
    return TdcScale(float(1 / counts_per_ns), float(error / counts_per_ns**2))
