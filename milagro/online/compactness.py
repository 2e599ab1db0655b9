"""Gamma or hadron: how evenly the bottom layer is lit."""

import numpy as np

from milagro.kernels import kernel
from milagro.lanes import WIDTH, count, full, lane_numbers, largest, load_safely, where
from milagro.online.calibrator import Hits

BRIGHT_PE = 2.0


def measure_compactness(hits: Hits) -> np.ndarray:
    """Bottom-layer PMTs with at least 2 PE, over the largest charge; 0 if there are none.

    A muon or hadron pours light into a few PMTs and so makes the ratio small.
    """
    return _measure(hits.top_end, hits.offsets, hits.pe)


@kernel
def _measure(top_end: np.ndarray, offsets: np.ndarray, pe: np.ndarray) -> np.ndarray:
    compactness = np.empty(len(top_end), np.float32)
    for event in range(len(top_end)):
        n_bright, brightest = 0, full(BRIGHT_PE)
        for at in range(top_end[event], offsets[event + 1], WIDTH):
            charge = where(lane_numbers() < offsets[event + 1] - at, load_safely(pe, at), 0)
            n_bright += count(charge >= BRIGHT_PE)
            brightest = max(charge, brightest)
        compactness[event] = n_bright / largest(brightest)
    return compactness
