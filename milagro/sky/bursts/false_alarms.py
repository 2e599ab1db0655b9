"""How often chance alone gives a candidate as unlikely as a given one.

A window that slides over a Poisson process of mean μ first reaches n events at the rate
(n − μ) P(n; μ) / T. That is summed over the bins in view, each with the n that it would need, and
every time scale is given an equal part of the whole rate. Bins and scales overlap, so only a share
of these trials is independent.
"""

import math

import numpy as np

from milagro.kernels import kernel
from milagro.sky.astronomy.time import YEAR_S
from milagro.sky.bursts.acceptance import Acceptance
from milagro.sky.bursts.poisson import least_count, ln_exactly

WINDOWS_S = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0)
INDEPENDENT_SHARE = 0.7
"""Measured by `benchmarks/burst_false_alarms.py trials`."""


def ln_false_alarms(
    acceptance: Acceptance, scale: int, sky_events: float, ln_chance: float
) -> float:
    """In a year, over all places and scales. `sky_events` are the whole sky's in a window."""
    shares, bins_each = acceptance.classes
    windows = YEAR_S / WINDOWS_S[scale] * len(WINDOWS_S)
    ln_trials = math.log(INDEPENDENT_SHARE * bins_each * windows)
    return ln_trials + _ln_crossings(shares * sky_events, ln_chance)


def ln_chance_for(acceptance: Acceptance, scale: int, sky_events: float, per_year: float) -> float:
    """The chance at which a candidate is so rare, or a little more."""
    high = min(math.log(per_year * WINDOWS_S[scale] / YEAR_S), -2.0)
    low = high - 20
    for _ in range(6):
        middle = (low + high) / 2
        if ln_false_alarms(acceptance, scale, sky_events, middle) > math.log(per_year):
            high = middle
        else:
            low = middle
    return high


@kernel
def _ln_crossings(means: np.ndarray, ln_chance: float) -> float:
    """In the length of a window, over bins with these means."""
    terms = np.empty(len(means))
    for i, mean in enumerate(means):
        n = least_count(mean, ln_chance)
        terms[i] = math.log(n - mean) + ln_exactly(n, mean)
    largest, total = terms.max(), 0.0
    for term in terms:
        total += math.exp(term - largest)
    return largest + math.log(total)
