"""Other software doing like jobs, ready to be timed. strax and SAPPHiRE are the `peers` extra."""

import threading
from collections.abc import Callable
from unittest.mock import patch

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
    """SAPPHiRE's plane fit, given the corrected top-layer hits that lie near our front.

    Its plausibility check is switched off: it refuses any event with three PMTs in a row.
    """
    from sapphire.analysis import direction_reconstruction as sapphire

    hits, events = batch.hits, []
    for row in np.flatnonzero(batch.planes.n_fit)[:n_events]:
        top = np.arange(hits.offsets[row], hits.top_end[row])
        near = top[np.abs(batch.residual_ns[top]) < 10]
        events.append([a[near].tolist() for a in (batch.front.time_ns, hits.x_m, hits.y_m)])

    def job() -> None:
        with patch.object(sapphire, "logic_checks", return_value=True):
            angles = [sapphire.FitAlgorithm3D.reconstruct_common(*event) for event in events]
        assert np.isfinite(angles).any(), "SAPPHiRE fitted nothing"

    return job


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
