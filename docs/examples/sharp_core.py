"""A user's own stage: where the top layer has a bright patch, put the core there."""

import numpy as np

from milagro.online.core import Cores
from milagro.online.reconstruction import Reconstruction

BRIGHT_PE = 10
LEAST_PMTS = 3
WIDEST_M = 15


def locate(batch: Reconstruction) -> None:
    hits, n_events = batch.hits, len(batch.raw)
    event = np.repeat(np.arange(n_events), np.diff(hits.offsets))
    bright = (np.arange(len(event)) < hits.top_end[event]) & (hits.pe > BRIGHT_PE)
    event, x_m, y_m = event[bright], hits.x_m[bright], hits.y_m[bright]
    weight = np.minimum(hits.pe[bright], 75)  # a PMT is linear up to there

    def mean(values: np.ndarray) -> np.ndarray:
        total = np.bincount(event, weight, n_events)
        return np.bincount(event, weight * values, n_events) / np.maximum(total, 1)

    x, y = mean(x_m), mean(y_m)
    compact = mean(x_m**2 + y_m**2) - x**2 - y**2 < WIDEST_M**2
    found = compact & (np.bincount(event, minlength=n_events) >= LEAST_PMTS)
    batch.cores = Cores(np.where(found, x, batch.cores.x_m), np.where(found, y, batch.cores.y_m))
