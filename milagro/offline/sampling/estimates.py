"""A measured value with its statistical error, and estimators that give one."""

import math
from typing import NamedTuple

import numpy as np

MEDIAN_PER_SIGMA = 1.177
"""A round Gaussian's median radius, in standard deviations."""


class Estimate(NamedTuple):
    value: float
    error: float

    def times(self, factor: float) -> "Estimate":
        return Estimate(self.value * factor, self.error * factor)

    def text(self, unknown: str) -> str:
        """With as many decimals as the error calls for."""
        if not math.isfinite(self.value):
            return unknown
        if not self.error > 0:
            return f"{self.value:.3g}"
        digits = max(0, 1 - math.floor(math.log10(self.error * 3)))
        return f"{self.value:.{digits}f} ± {self.error:.{digits}f}"


def median(values: np.ndarray) -> Estimate:
    """The error is half the distance between the ranks that lie one σ to either side."""
    if len(values) < 2:
        return Estimate(math.nan, math.nan)
    step = 0.5 / math.sqrt(len(values))
    low, middle, high = np.quantile(values.astype(np.float64), [0.5 - step, 0.5, 0.5 + step])
    return Estimate(float(middle), float(high - low) / 2)


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    """NaN if nothing has weight."""
    some = weights > 0
    if not some.any():
        return math.nan
    weights = weights[some].astype(float)
    return float(np.quantile(values[some], 0.5, weights=weights, method="inverted_cdf"))


def percentage(chosen: int, total: int) -> Estimate:
    if not total:
        return Estimate(math.nan, math.nan)
    share = chosen / total
    return Estimate(100 * share, 100 * math.sqrt(share * (1 - share) / total))


def percent_true(mask: np.ndarray) -> Estimate:
    return percentage(int(mask.sum()), len(mask))


def resolution(error_deg: np.ndarray) -> Estimate:
    return median(error_deg[np.isfinite(error_deg)]).times(1 / MEDIAN_PER_SIGMA)
