"""Per-channel sums for the monitor."""

import numpy as np

from milagro.configs.geometry import BOTTOM, LIGHT_M_PER_NS, N_CHANNELS, TOP
from milagro.daq.diagnostics import QUIET_NS, ChannelSums
from milagro.daq.raw import COUNT_MASK, NS_PER_COUNT, RawEvents
from milagro.kernels import kernel
from milagro.online.calibrator import Hits
from milagro.online.edge_finder import Pulses, Verdict
from milagro.online.front_corrections import FrontTimes
from milagro.online.plane_fit import Planes

NEAR_FRONT_NS = 20.0
BOTTOM_LAG_NS = 2 * (BOTTOM.depth_m - TOP.depth_m) / LIGHT_M_PER_NS
"""Roughly how much later light reaches the bottom layer: it is slow, and it slants."""
_UNRECOVERABLE = int(Verdict.UNRECOVERABLE)


def residuals_ns(hits: Hits, front: FrontTimes, planes: Planes) -> np.ndarray:
    """Each hit's delay behind the fitted front; NaN if there is none."""
    columns = (hits.offsets, hits.top_end, hits.x_m, hits.y_m, front.time_ns)
    return _residuals(columns, planes.time_ns, planes.east, planes.north)


def sum_channels(
    raw: RawEvents, pulses: Pulses, hits: Hits, residual_ns: np.ndarray
) -> ChannelSums:
    trains = _sum_trains(raw.channel, raw.n_edges, raw.edges, pulses.verdict)
    return ChannelSums(*trains, *_sum_hits(hits.channel, hits.pe, residual_ns))


@kernel
def _residuals(hits: tuple, time_ns: np.ndarray, east: np.ndarray, north: np.ndarray) -> np.ndarray:
    offsets, top_end, x_m, y_m, flat_ns = hits
    residual_ns = np.empty_like(flat_ns)
    for event in range(len(top_end)):
        a, b = np.float32(east[event] / LIGHT_M_PER_NS), np.float32(north[event] / LIGHT_M_PER_NS)
        t0 = np.float32(time_ns[event])
        for i in range(np.uint64(offsets[event]), np.uint64(offsets[event + 1])):
            residual_ns[i] = flat_ns[i] - t0 + a * x_m[i] + b * y_m[i]
        for i in range(np.uint64(top_end[event]), np.uint64(offsets[event + 1])):
            residual_ns[i] -= np.float32(BOTTOM_LAG_NS)
    return residual_ns


@kernel
def _sum_trains(
    channel: np.ndarray, n_edges: np.ndarray, edges: np.ndarray, verdict: np.ndarray
) -> tuple:
    sums, at = np.zeros((3, N_CHANNELS), np.int64), np.uint64(0)
    for train in range(len(channel)):
        c = channel[train]
        sums[0, c] += 1
        sums[1, c] += verdict[train] == _UNRECOVERABLE
        sums[2, c] += (edges[at] & COUNT_MASK) < int(QUIET_NS / NS_PER_COUNT)
        at += n_edges[train]
    return sums[0], sums[1], sums[2]


@kernel
def _sum_hits(channel: np.ndarray, pe: np.ndarray, residual_ns: np.ndarray) -> tuple:
    counts, sums = np.zeros((2, N_CHANNELS), np.int64), np.zeros((2, N_CHANNELS))
    for i in range(len(channel)):
        c, near = channel[i], abs(residual_ns[i]) < NEAR_FRONT_NS
        counts[0, c] += 1
        sums[0, c] += pe[i]
        counts[1, c] += near
        sums[1, c] += residual_ns[i] if near else 0.0
    return counts[0], sums[0], counts[1], sums[1]
