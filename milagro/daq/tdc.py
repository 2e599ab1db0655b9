"""The multi-hit TDCs: from logic signals and a trigger to raw events."""

from dataclasses import dataclass

import numpy as np

from milagro.daq.columns import Batch, column
from milagro.daq.raw import MAX_EDGES, RISING, TRIGGER_COUNT, WINDOW_COUNTS, RawEvents
from milagro.kernels import f32, i64, kernel, u64
from milagro.lanes import WIDTH, count, lane_numbers, load_safely, store, to_int, where


@dataclass(frozen=True, eq=False)
class Signals(Batch):
    """The logic signal of each channel that fired. It starts low, and each toggle flips it."""

    offsets: np.ndarray = column("<i8", "Each flash's first signal, and the total")
    channel: np.ndarray = column("<u2", "Per signal: the channel, rising within a flash")
    toggle_offsets: np.ndarray = column("<u4", "Each signal's first toggle, and the total")
    toggle_ns: np.ndarray = column("<f4", "Per toggle: its time")


def read_out(
    signals: Signals,
    trigger_ns: np.ndarray,
    time_gps_ns: np.ndarray,
    ns_per_count: float,
    edge_resolution_ns: float,
) -> RawEvents:
    """Digitise the window around each trigger; a flash whose trigger is NaN leaves no event.

    A channel misses an edge that comes too soon after the last, and keeps only the newest 16.
    """
    fired = np.flatnonzero(np.isfinite(trigger_ns))
    train_offsets, edge_offsets, channel, n_edges, edges = _read_out(
        (signals.offsets, signals.channel, signals.toggle_offsets, signals.toggle_ns),
        fired,
        np.asarray(trigger_ns, np.float64),
        f32(1 / ns_per_count),
        f32(edge_resolution_ns),
    )
    return RawEvents(
        event=np.arange(len(fired), dtype=np.int64),
        time_gps_ns=np.asarray(time_gps_ns, np.int64)[fired],
        trigger=np.zeros(len(fired), np.uint8),
        tag=np.zeros(len(fired), np.uint32),
        train_offsets=train_offsets,
        edge_offsets=edge_offsets,
        channel=channel,
        n_edges=n_edges,
        edges=edges,
    )


@kernel
def _read_out(
    signals: tuple, fired: np.ndarray, trigger_ns: np.ndarray, counts_per_ns: f32, blind_ns: f32
) -> tuple:
    offsets, signal_channel, toggle_offsets, toggle_ns = signals
    train_offsets = np.zeros(len(fired) + 1, np.uint32)
    edge_offsets = np.zeros(len(fired) + 1, np.uint32)
    channel, n_edges = np.empty_like(signal_channel), np.empty(len(signal_channel), np.uint8)
    edges = np.empty(len(toggle_ns) + WIDTH, np.uint16)
    rising = where(lane_numbers() & 1 == 0, RISING, 0)
    n_trains = n = 0
    for event, flash in enumerate(fired):
        zero = f32(TRIGGER_COUNT - trigger_ns[flash] * counts_per_ns)
        for signal in range(u64(offsets[flash]), u64(offsets[flash + 1])):
            first, last = i64(toggle_offsets[signal]), i64(toggle_offsets[signal + u64(1)])
            start, time_ns = n, load_safely(toggle_ns, first)
            counts = time_ns * counts_per_ns + zero
            resolved = load_safely(toggle_ns, first + 1) - time_ns >= blind_ns
            resolved |= lane_numbers() == last - first - 1
            plain = resolved & (counts >= 0) & (counts < WINDOW_COUNTS)
            if count(plain & (lane_numbers() < last - first)) == last - first:  # no edge is lost
                store(edges, n, to_int(counts) | rising)
                n += last - first
            else:
                last_ns, polarity = f32(-np.inf), 0
                for toggle in range(u64(first), u64(last)):
                    polarity ^= RISING
                    seen = toggle_ns[toggle] - last_ns >= blind_ns
                    last_ns = toggle_ns[toggle] if seen else last_ns
                    its_count = last_ns * counts_per_ns + zero
                    edges[u64(n)] = int(its_count) | polarity
                    n += seen & (its_count >= 0) & (its_count < WINDOW_COUNTS)
                if n - start > MAX_EDGES:
                    for i in range(MAX_EDGES):
                        edges[start + i] = edges[n - MAX_EDGES + i]
                    n = start + MAX_EDGES
            channel[u64(n_trains)], n_edges[u64(n_trains)] = signal_channel[signal], n - start
            n_trains += n > start
        train_offsets[event + 1], edge_offsets[event + 1] = n_trains, n
    return train_offsets, edge_offsets, channel[:n_trains], n_edges[:n_trains], edges[:n]
