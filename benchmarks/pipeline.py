"""What the pipeline costs: the start, a shift, `replay` beside its bare work, and a paced load."""

import argparse
import os
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from watched_run import WatchedRun

from milagro.configs.calibration import Calibration
from milagro.configs.settings import Settings
from milagro.cores import usable_cores
from milagro.daq.allocator import keep_freed_memory
from milagro.daq.control.status import LATENCY_BOUNDS_S
from milagro.daq.events import Events
from milagro.daq.run_directory import Run
from milagro.daq.source.playback import RunReader
from milagro.daq.storage.parquet import write_parquet
from milagro.daq.wire.messages import Message
from milagro.online.chain import Chain
from milagro.online.roles.worker import raw_of

BATCH_EVENTS = Settings().stream.batch_events


def start_up(folder: Path) -> None:
    with patch.dict(os.environ, MILAGRO_CACHE_DIR=str(folder / "cache")):
        for cache in ("empty", "full"):
            with WatchedRun(folder / cache, "shift", "--duration", 1) as run:
                next(status for status in run.statuses() if status["counts"]["recorded"])
                elapsed_s = time.monotonic() - run.launched
                run.summary()
            print(f"start to the first mapped event, the cache {cache}: {elapsed_s:.1f} s")


def paced(out: Path, title: str, *arguments: object) -> None:
    running, supervisor_s, peak_bytes = [], [], 0
    with WatchedRun(out, "shift", *arguments) as run:
        for status in run.statuses():
            if status["state"] == "running":
                running.append(status)
                supervisor_s.append(run.supervisor_cpu_s())
                if len(running) % 20 == 0:
                    peak_bytes = max(peak_bytes, run.memory_bytes())
        summary = run.summary()
    counts, seconds = summary["counts"], summary["seconds"]
    batches = np.cumsum(running[-1]["latency"]["counts"])
    bound_s = (*LATENCY_BOUNDS_S, np.inf)[np.searchsorted(batches, 0.99 * batches[-1])]
    print(
        f"{title}: {counts['triggered'] / seconds['emulated']:,.0f} Hz "
        f"for {seconds['emulated']:g} s in {seconds['wall']:.1f} s, "
        f"{sum(counts['dead_time'].values())} triggers lost, "
        f"99% of batches mapped within {bound_s:g} s, {peak_bytes / 1e6:.0f} MB"
    )
    first, last = running[0], running[-1]
    print_costs(first, last)
    cpu_s = sum(role["cpu_s"] for role in last["roles"] if role["role"] != "source")
    cpu_s -= sum(role["cpu_s"] for role in first["roles"] if role["role"] != "source")
    cores = (cpu_s + supervisor_s[-1] - supervisor_s[0]) / (
        last["wall_unix_s"] - first["wall_unix_s"]
    )
    print(f"  all but the source, with the supervisor: {cores:.2f} cores")


def at_full_speed(out: Path, seconds: float) -> None:
    with WatchedRun(out, "shift", "--speed", "max", "--duration", seconds) as run:
        running = [status for status in run.statuses() if status["state"] == "running"]
        took = run.summary()["seconds"]
    print(f"shift --speed max, recording: {took['emulated'] / took['wall']:.1f} × real time")
    print_costs(running[0], running[-1])


def print_costs(first: dict[str, Any], last: dict[str, Any]) -> None:
    n_events = last["counts"]["recorded"] - first["counts"]["recorded"]
    before = {member["name"]: member["cpu_s"] for member in first["roles"]}
    costs = (
        f"{member['name']} {1e6 * (member['cpu_s'] - before[member['name']]) / n_events:.1f}"
        for member in last["roles"]
    )
    print(f"  CPU µs an event: {', '.join(costs)}")


def bare_rate_hz(run: Run, scratch: Path) -> float:
    """Decompression, kernels and Parquet alone, on a thread for each core, from memory."""
    reader, bundles = RunReader(run, BATCH_EVENTS), []
    while not reader.ended:
        bundles += [message for message in reader.take(2**62) if message.kind == "frames"]
    chain = Chain(run.settings, Calibration.load(run.calibration_path))

    def reconstruct(batch: Message) -> Events:
        reconstruction = chain.reconstruct(raw_of(batch))
        reconstruction.channel_sums()
        return reconstruction.events

    def work(batches: list[Message]) -> int:
        events = Events.concatenate(list(map(reconstruct, batches)))
        write_parquet(scratch / f"{events.event[0]}.parquet", events, {})
        return len(events)

    work(bundles[:1])
    shares = [bundles[start : start + 16] for start in range(0, len(bundles), 16)]
    began = time.perf_counter()
    with ThreadPoolExecutor(usable_cores()) as pool:
        return sum(pool.map(work, shares)) / (time.perf_counter() - began)


def replay(folder: Path, workers: list[int], minutes: float) -> None:
    as_in_real_time = ("--set", f"stream.batch_events={round(1750 * Settings().stream.batch_s)}")
    length = ("--duration", 60 * minutes, "--speed", "max")
    with WatchedRun(folder / "stock", "shift", *as_in_real_time, *length) as run:
        run.summary()
    for turn, n in enumerate(workers):
        before_hz = bare_rate_hz(Run(run.out), folder)
        options = ("--workers", n, "--set", f"stream.batch_events={BATCH_EVENTS}")
        with WatchedRun(folder / f"replay-{turn}", "replay", run.out, *options) as again:
            running = [status for status in again.statuses() if status["state"] == "running"]
            summary = again.summary()
        bare_hz = (before_hz + bare_rate_hz(Run(run.out), folder)) / 2  # a machine's speed drifts
        print(f"decompression, kernels and Parquet alone: {bare_hz:,.0f} events/s")
        rate_hz = summary["counts"]["recorded"] / summary["seconds"]["wall"]
        print(f"replay --workers {n}: {rate_hz:,.0f} events/s, {rate_hz / bare_hz:.0%} of that")
        print_costs(running[0], running[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("start", "shift", "max", "replay", "load"))
    parser.add_argument("--workers", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--minutes", type=float, default=15, help="of the run to replay")
    parser.add_argument("--rate-hz", type=float, default=75_000)
    parser.add_argument("--seconds", type=float, default=300)
    options = parser.parse_args()
    keep_freed_memory()  # as every role does
    with tempfile.TemporaryDirectory() as name:
        if options.only in (None, "start"):
            start_up(Path(name))
        if options.only in (None, "shift"):
            paced(Path(name, "shift"), "the default shift")
        if options.only in (None, "max"):
            at_full_speed(Path(name, "max"), options.seconds)
        if options.only in (None, "replay"):
            replay(Path(name), options.workers, options.minutes)
        if options.only in (None, "load"):
            rate = ("--set", f"stream.presimulated_rate_hz={options.rate_hz}")
            load = ("--config", "hawc-rate", *rate, "--duration", options.seconds)
            paced(Path(name, "load"), "hawc-rate", *load)


if __name__ == "__main__":
    main()
