"""Made-up events, to compile a chain's kernels and to try out its stages."""

import numpy as np

from milagro.configs.geometry import N_CHANNELS
from milagro.daq.raw import RISING, TRIGGER_COUNT, RawEvents


def trial_events(time_gps_ns: int) -> RawEvents:
    """A flat front with the same small pulse in every channel, and an event with no pulse."""
    return RawEvents(
        event=np.arange(2, dtype=np.int64),
        time_gps_ns=np.full(2, time_gps_ns, np.int64),
        trigger=np.zeros(2, np.uint8),
        tag=np.zeros(2, np.uint32),
        train_offsets=np.array([0, N_CHANNELS, N_CHANNELS], np.uint32),
        edge_offsets=np.array([0, 2 * N_CHANNELS, 2 * N_CHANNELS], np.uint32),
        channel=np.arange(N_CHANNELS, dtype=np.uint16),
        n_edges=np.full(N_CHANNELS, 2, np.uint8),
        edges=np.array([TRIGGER_COUNT | RISING, TRIGGER_COUNT + 300] * N_CHANNELS, np.uint16),
    )
