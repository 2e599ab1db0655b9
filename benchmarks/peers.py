"""Other software doing like jobs, ready to be timed. strax and SAPPHiRE are the `peers` extra."""

import threading
from collections.abc import Callable

import numpy as np
import zmq

from milagro.online.chain import Reconstruction

Job = Callable[[], object]


def strax_hit_finding() -> tuple[Job, int]:
    """Finding hits in digitised waveforms, one pulse to a record; and the bytes that it reads."""
    import strax

    records = np.zeros(50_000, strax.record_dtype())
    samples = records["data"].shape[1]
    rng = np.random.default_rng(1)
    pulse = np.exp(-0.5 * ((np.arange(samples) - 50) / 2.5) ** 2)
    heights = rng.normal(60, 20, (len(records), 1))
    records["data"] = heights * pulse + rng.normal(0, 3, records["data"].shape)
    records["length"] = records["pulse_length"] = samples
    records["time"], records["dt"] = 2000 * np.arange(len(records)), 10
    records["channel"] = rng.integers(0, 494, len(records))
    return lambda: strax.find_hits(records), records.nbytes


def sapphire_fits(batch: Reconstruction, n_events: int) -> Job:
    """SAPPHiRE's plane fit, given the corrected top-layer hits of a batch's first events."""
    from sapphire.analysis.direction_reconstruction import FitAlgorithm3D

    hits = batch.hits
    rows = [slice(hits.offsets[i], hits.top_end[i]) for i in range(n_events)]
    events = [[a[r].tolist() for a in (batch.front.time_ns, hits.x_m, hits.y_m)] for r in rows]
    return lambda: [FitAlgorithm3D.reconstruct_common(*event) for event in events]


def bare_zeromq(frames: list[bytes]) -> Job:
    """Frames through loopback TCP and nothing else."""
    context = zmq.Context.instance()
    push, pull = context.socket(zmq.PUSH), context.socket(zmq.PULL)
    push.connect(f"tcp://127.0.0.1:{pull.bind_to_random_port('tcp://127.0.0.1')}")

    def job() -> None:
        sender = threading.Thread(target=lambda: [push.send(f, copy=False) for f in frames])
        sender.start()
        for _ in frames:
            pull.recv(copy=False)
        sender.join()

    return job
