"""The `milagro` command as real processes, watched and steered over HTTP as a user would."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pyarrow.parquet as pq
from astropy.io import fits

from milagro.errors import InputError
from milagro.monitoring.ctl.http_client import Client

PATIENCE_S = 400  # a cold numba cache on a loaded machine
MILAGRO = [sys.executable, "-m", "milagro"]
NO_PLOTS = ["--set", "monitor.report_plots=false"]
FORMAT_1_RUN = Path(__file__).with_name("format-1")


def unused_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def settings(**changes):
    """`--set` arguments; a double underscore stands for the dot."""
    pairs = (f"{key.replace('__', '.')}={value}" for key, value in changes.items())
    return [word for pair in pairs for word in ("--set", pair)]


def wait_for(condition, what="the condition"):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return found


class Command:
    """One command in a process group of its own, which is ended with it."""

    def __init__(self, log_path, *arguments, env=None, preexec_fn=None):
        self._log_path = log_path
        with log_path.open("wb") as log:
            self.process = subprocess.Popen(
                [*MILAGRO, *map(str, arguments)],
                stdout=log,
                stderr=log,
                start_new_session=True,
                env=os.environ | (env or {}),
                preexec_fn=preexec_fn,
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.survivors():
            with suppress(ProcessLookupError):
                self.signal_all(signal.SIGKILL)
        self.process.wait()

    @property
    def output(self):
        return self._log_path.read_text()

    def signal_all(self, number):
        os.killpg(self.process.pid, number)

    def survivors(self):
        found = []
        for process in psutil.process_iter():
            with suppress(ProcessLookupError, psutil.Error):
                if os.getpgid(process.pid) == self.process.pid:
                    found += [process] if process.status() != psutil.STATUS_ZOMBIE else []
        return found

    def wait(self, exit_status=0):
        assert self.process.wait(PATIENCE_S) == exit_status, self.output
        assert "Traceback" not in self.output, self.output
        assert not self.survivors()


class Dashboard:
    def __init__(self, port, alive=lambda: None):
        self._client, self._alive = Client(f"127.0.0.1:{port}"), alive

    def until(self, condition):
        """The first status of which `condition` holds."""

        def look():
            self._alive()
            with suppress(InputError):
                status = self._client.status()
                return status if condition(status) else None

        return wait_for(look, "a status")

    def until_recorded(self, n_events=1):
        return self.until(lambda status: status.counts.recorded >= n_events)

    def member(self, name, condition=lambda member: member.state == "ready"):
        status = self.until(lambda s: any(r.name == name and condition(r) for r in s.roles))
        return next(member for member in status.roles if member.name == name)

    def ask(self, action, **fields):
        return self._client.command({"action": action, **fields})

    def do(self, action, **fields):
        self.until(lambda status: action in status.actions)
        reply = self.ask(action, **fields)
        assert reply.accepted, reply.message


class Shift(Command, Dashboard):
    """`milagro shift`, or `replay` if a run is given, with its dashboard on a free port."""

    def __init__(self, out, *arguments, replay=None, http=True, **options):
        self.out, self.port = out, unused_port()
        self.address = f"127.0.0.1:{self.port}"
        command = ["replay", replay] if replay else ["shift"]
        common = ["--out", out, "--http", self.address if http else "off", *NO_PLOTS]
        log_path = out.with_name(f"{out.name}.txt")
        Command.__init__(self, log_path, *command, *common, *arguments, **options)
        Dashboard.__init__(self, self.port, self._assert_running)

    def _assert_running(self):
        assert self.process.poll() is None, self.output

    def finish(self, exit_status=0):
        self.wait(exit_status)
        return summary_of(self.out)


def run_to_end(out, *arguments, exit_status=0, **options):
    with Shift(out, *arguments, http=False, **options) as shift:
        return shift.finish(exit_status)


def summary_of(run):
    """The summary, after checking what must hold of every run."""
    summary = json.loads((run / "summary.json").read_text())
    counts = summary["counts"]
    assert counts["triggered"] == counts["recorded"] + sum(counts["dead_time"].values())
    assert counts["recorded"] == counts["reconstructed"] + sum(counts["rejected"].values())
    return summary


def log_of(run, kind):
    entries = map(json.loads, (run / "log.jsonl").read_text().splitlines())
    return [entry for entry in entries if entry["kind"] == kind]


def table_of(run, name="events"):
    table = pq.read_table(run / name)
    return {column: table[column].to_numpy() for column in table.column_names}


def assert_same_results(run, reference):
    """Summary, events and maps, the last two as other programs read them."""
    ours, theirs = summary_of(run), summary_of(reference)
    for key in ("counts", "events_sha256", "targets"):
        assert ours[key] == theirs[key]
    np.testing.assert_equal(table_of(run), table_of(reference))
    for name in ("sun.fits", "moon.fits"):
        with fits.open(run / "maps" / name) as one, fits.open(reference / "maps" / name) as other:
            for image, expected in zip(one, other, strict=True):
                if image.is_image:
                    np.testing.assert_array_equal(image.data, expected.data)


# Hadrons are kept, so that a few seconds put events on the maps.
REFERENCE = ["--duration", "6", "--seed", "5", *settings(analysis__min_compactness=0)]
CRAWL = ["--speed", "0.05"]
"""Slow enough for a test to step in before the run ends. It then sets the speed to `max`."""
