"""Made-up batches: valid, but with no physics in them."""

from dataclasses import replace

import numpy as np

from milagro.daq.events import Events, Status
from milagro.daq.raw import RawEvents

START_GPS_NS = 674_857_213 * 10**9  # the default start


def made_up_raw(first, n_events, seed=0):
    random = np.random.default_rng([seed, first])
    channels = [
        np.sort(random.choice(723, random.integers(6), replace=False)) for _ in range(n_events)
    ]
    n_edges = [random.integers(1, 17, len(own)) for own in channels]
    edges_per_event = [int(own.sum()) for own in n_edges]
    return RawEvents(
        event=np.arange(first, first + n_events),
        time_gps_ns=START_GPS_NS + np.arange(first, first + n_events),
        trigger=np.zeros(n_events, np.uint8),
        tag=np.zeros(n_events, np.uint32),
        train_offsets=np.cumsum([0, *map(len, channels)], dtype=np.uint32),
        edge_offsets=np.cumsum([0, *edges_per_event], dtype=np.uint32),
        channel=np.concatenate([[], *channels]).astype(np.uint16),
        n_edges=np.concatenate([[], *n_edges]).astype(np.uint8),
        edges=random.integers(0, 2**16, sum(edges_per_event), np.uint16),
    )


def made_up_events(first, n_events):
    number = np.arange(first, first + n_events)
    events = Events.rejected(number, START_GPS_NS + number, Status.OK)
    return replace(events, zenith_deg=(number % 45).astype(np.float32))
