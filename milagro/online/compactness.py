"""Gamma or hadron: how evenly the bottom layer is lit."""

import numpy as np

from milagro.kernels import kernel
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
        n_bright, largest = 0, np.float32(BRIGHT_PE)
        for i in range(np.uint64(top_end[event]), np.uint64(offsets[event + 1])):
            n_bright += pe[i] >= BRIGHT_PE
            largest = max(largest, pe[i])
        compactness[event] = n_bright / largest
    return compactness
