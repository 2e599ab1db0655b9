"""Where many histograms peak."""

from typing import NamedTuple

import numpy as np


class Peaks(NamedTuple):
    position: np.ndarray
    error: np.ndarray
    entries: np.ndarray
    """Near the peak."""


def find_peaks(histograms: np.ndarray, middles: np.ndarray, width: float) -> Peaks:
    """The highest point of each row, once smoothed by a Gaussian. Tails do not pull on it."""

    def window(centres: np.ndarray) -> np.ndarray:
        return np.exp(-0.5 * ((middles - centres[:, None]) / width) ** 2)

    position = middles[np.argmax(histograms @ window(middles), axis=1)]
    for _ in range(20):
        near, away = histograms * window(position), middles - position[:, None]
        entries = near.sum(axis=1) + 1e-9
        position = position + (near * away).sum(axis=1) / entries
    curvature = (near * (1 - (away / width) ** 2)).sum(axis=1)
    scatter = np.sqrt((near * window(position) * away**2).sum(axis=1))
    return Peaks(position, scatter / np.maximum(curvature, 1e-9), entries)
