"""Sets of time: arrays of shape (n, 2) of GPS nanoseconds, each row from a start up to a stop."""

import numpy as np
from numpy.typing import ArrayLike


def union(*sets: ArrayLike) -> np.ndarray:
    """The same time as sorted spans that neither touch nor overlap: the form the others expect."""
    spans = np.concatenate([np.empty((0, 2), np.int64), *(_rows(each) for each in sets)])
    spans = spans[spans[:, 1] > spans[:, 0]]
    if not len(spans):
        return spans
    starts, stops = spans[np.argsort(spans[:, 0])].T
    stops = np.maximum.accumulate(stops)
    gap = starts[1:] > stops[:-1]
    return np.column_stack([starts[np.r_[True, gap]], stops[np.r_[gap, True]]])


def contains(spans: np.ndarray, time_gps_ns: np.ndarray) -> np.ndarray:
    return np.searchsorted(spans.ravel(), time_gps_ns, side="right") % 2 == 1


def without(spans: np.ndarray, holes: np.ndarray) -> np.ndarray:
    edges = np.union1d(spans, holes)
    kept = contains(spans, edges[:-1]) & ~contains(holes, edges[:-1])
    return union(np.column_stack([edges[:-1], edges[1:]])[kept])


def clipped(spans: np.ndarray, start_ns: int, stop_ns: int) -> np.ndarray:
    return union(np.clip(spans, start_ns, stop_ns))


def length_ns(spans: np.ndarray) -> int:
    return int(np.sum(spans[:, 1] - spans[:, 0]))


def shared_ns(spans: np.ndarray, others: np.ndarray) -> int:
    return length_ns(spans) - length_ns(without(spans, others))


def _rows(spans: ArrayLike) -> np.ndarray:
    return np.asarray(spans, np.int64).reshape(-1, 2)
