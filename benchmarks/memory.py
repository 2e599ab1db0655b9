"""Peak memory and wall time of a shift, and of one ten times as long. It needs 7 GB of disk."""

import argparse
import sys
import tempfile
from pathlib import Path

from watched_run import WatchedRun

LIMIT = 1.2


def measure(minutes: float) -> tuple[int, float]:
    with (
        tempfile.TemporaryDirectory() as name,
        WatchedRun(Path(name, "run"), "shift", "--speed", "max", "--duration", 60 * minutes) as run,
    ):
        taking = (status for status in run.statuses() if status["state"] != "stopped")
        peak_bytes = max(run.memory_bytes() for n, _ in enumerate(taking) if n % 2 == 0)
        summary = run.summary()
    wall_s, n_events = summary["seconds"]["wall"], summary["counts"]["recorded"]
    print(
        f"{minutes:g} min: {n_events:,} events, {peak_bytes / 1e6:.0f} MB at the peak, "
        f"{wall_s:.1f} s, {60 * minutes / wall_s:.1f} times real time"
    )
    return peak_bytes, wall_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=6, help="length of the short run")
    minutes = parser.parse_args().minutes
    measure(0.01)  # fills the numba cache, whose compiler would count as the short run's memory
    (short_bytes, short_s), (long_bytes, long_s) = measure(minutes), measure(10 * minutes)
    print(
        f"ten times the run: {long_bytes / short_bytes:.2f} times the memory, "
        f"{long_s / short_s:.1f} times the time"
    )
    sys.exit(long_bytes > LIMIT * short_bytes)


if __name__ == "__main__":
    main()
