import hashlib
import json
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.time import Time

from milagro.configs.calibration import Calibration
from milagro.cores import usable_cores
from milagro.daq.run_directory import Run
from milagro.daq.source.playback import RunReader
from milagro.daq.storage.bundles import sliced
from milagro.daq.wire.protocol import Offer
from milagro.online.reprocess import reprocess
from tests.operations.shifts import (
    REFERENCE,
    Shift,
    assert_same_results,
    run_to_end,
    settings,
    summary_of,
    table_of,
    unused_port,
)

DOCS = Path(__file__).parents[2] / "docs"


def test_a_run_directory_holds_what_its_summary_says(reference):
    summary, events, truth = (
        summary_of(reference),
        table_of(reference),
        table_of(reference, "truth"),
    )
    counts = summary["counts"]
    assert (summary["condition"], counts["dead_time"]) == ("good", {})
    assert (summary["start"], summary["stop"]) == (
        "2001-05-25T20:20:00.000Z",
        "2001-05-25T20:20:06.000Z",
    )
    assert summary["seconds"]["live"] == 6
    assert counts["recorded"] > 5000
    np.testing.assert_array_equal(events["event"], np.arange(counts["recorded"]))
    np.testing.assert_array_equal(truth["event"], events["event"])
    assert {"proton", "helium"} <= set(truth["primary"])
    assert np.isfinite(events["zenith_deg"]).sum() == counts["reconstructed"]
    assert events["selected"].sum() == counts["selected"]
    assert fits.getdata(reference / "maps" / "sun.fits").shape == (101, 101)
    assert (reference / "report.html").exists()


def test_the_checksum_is_the_one_that_the_manual_defines(reference):
    columns = table_of(reference).values()
    digests = b"".join(hashlib.sha256(column.tobytes()).digest() for column in columns)
    assert summary_of(reference)["events_sha256"] == hashlib.sha256(digests).hexdigest()


def test_replay_with_three_workers_and_no_truth_gives_the_same_events(reference, tmp_path):
    blind = shutil.copytree(reference, tmp_path / "blind", ignore=shutil.ignore_patterns("truth"))
    batches = settings(stream__batch_events=300)
    summary = run_to_end(tmp_path / "again", "--workers", "3", *batches, replay=blind)
    assert (summary["condition"], summary["replay_of"]) == ("good", "blind")
    assert_same_results(tmp_path / "again", reference)


def test_the_slices_of_a_fast_replay_are_the_batches_of_a_slower_one(reference):
    def batches(slices):
        reader = RunReader(Run(reference), batch_events=4000)
        while not reader.ended:
            yield from reader.take(2**62, slices=slices)

    (together,), apart = batches(slices=8), list(batches(slices=1))
    span, spans = together.parsed(Offer), [batch.parsed(Offer) for batch in apart]
    assert len(apart) > 2 and span.n_events == sum(each.n_events for each in spans)
    assert [cut[:2] for cut in span.cuts] == [(s.start_ns, s.first_event) for s in spans[1:]]
    slices = sliced(together.columns, [cut.n_bytes for cut in span.cuts])
    np.testing.assert_equal(slices, [batch.columns for batch in apart])


def test_replay_in_one_process_gives_the_same_events(reference, tmp_path):
    run = Run(reference)
    reprocess(run, run.settings, Calibration.load(run.calibration_path), tmp_path / "again")
    assert_same_results(tmp_path / "again", reference)


def test_a_paced_run_repeats_a_fast_one_and_the_manuals_client_reads_its_tap(reference, tmp_path):
    (client,) = re.findall(
        r"```python\n(import msgpack.*?)```", (DOCS / "formats.md").read_text(), re.S
    )
    assert len(client.splitlines()) <= 10
    assert re.findall(r"^import .*", client, re.M) == ["import msgpack, numpy as np, zmq"]
    tap = f"tcp://127.0.0.1:{unused_port()}"
    command = [sys.executable, "-uc", client.replace("tcp://127.0.0.1:8725", tap)]
    arguments = ["--config", reference / "config.toml", "--speed", "0.05", "--tap", tap]
    with (
        Shift(tmp_path / "paced", *arguments, "--workers", "2") as shift,
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as reader,
    ):
        try:
            shift.until_recorded()
            number, zenith_deg = reader.stdout.readline().split()
        finally:
            reader.kill()
        shift.do("speed", speed=4)
        shift.finish()
    assert_same_results(tmp_path / "paced", reference)
    np.testing.assert_allclose(float(zenith_deg), table_of(reference)["zenith_deg"][int(number)])


@pytest.mark.parametrize(
    "number", [signal.SIGINT, pytest.param(signal.SIGTERM, marks=pytest.mark.slow)]
)
def test_a_signal_under_load_keeps_the_last_events_and_leaves_no_process(tmp_path, number):
    with Shift(tmp_path / "run", "--duration", "8h", "--speed", "max") as shift:
        seen = shift.until_recorded()
        shift.signal_all(number)
        summary = shift.finish()
    assert summary["condition"] == "interrupted"
    n_raw = sum(map(len, Run(shift.out).raw_batches()))
    assert summary["counts"]["recorded"] == n_raw >= seen.counts.recorded + seen.in_flight
    np.testing.assert_array_equal(table_of(shift.out)["event"], np.arange(n_raw))


@pytest.mark.slow
def test_a_leap_second_midnight_and_the_wrap_of_right_ascension_leave_no_mark(tmp_path):
    # At this longitude, 0 h of right ascension is on the meridian at the start of 2017.
    where = settings(site__longitude_deg=-100.8)
    start = ["--start", "2016-12-31 23:59:58", "--duration", "5", "--speed", "max"]
    summary = run_to_end(tmp_path / "run", *where, *start)
    assert (summary["condition"], summary["stop"]) == ("good", "2017-01-01T00:00:02.000Z")
    events = table_of(tmp_path / "run")
    seconds = (events["time_gps_ns"] - round(Time("2016-12-31 23:59:58").gps) * 10**9) / 1e9
    per_second = np.histogram(seconds, np.arange(6))[0]
    assert np.all(np.diff(seconds) >= 0) and per_second.sum() == len(seconds)
    assert np.ptp(per_second) < 8 * np.sqrt(per_second.mean())
    high = events["zenith_deg"] < 20
    ra_deg = events["ra_deg"][high]
    assert 0 <= ra_deg.min() < 1 and 359 < ra_deg.max() <= 360
    sidereal_deg = (ra_deg + events["hour_angle_deg"][high] + 180) % 360
    assert np.ptp(sidereal_deg) < 0.15  # precession differs a little across the field


@pytest.mark.slow
def test_fast_fidelity_needs_no_worker_and_replays(tmp_path):
    arguments = ["--fidelity", "fast", "--duration", "5min", "--speed", "1e4"]
    with Shift(tmp_path / "fast", *arguments, *settings(stream__autostart=False)) as shift:
        status = shift.until(lambda status: status.state == "ready")
        assert [member.role for member in status.roles] == [
            "source",
            "recorder",
            "mapper",
            "monitor",
        ]
        assert "full fidelity" in shift.ask("mask", channels=[1]).message
        shift.do("start")
        summary = shift.finish()
    assert (summary["fidelity"], summary["condition"]) == ("fast", "good")
    assert summary["counts"]["recorded"] > 300_000
    run_to_end(tmp_path / "again", replay=tmp_path / "fast")
    assert_same_results(tmp_path / "again", tmp_path / "fast")


@pytest.mark.slow
def test_hawc_rate_says_that_its_events_are_pre_simulated(tmp_path):
    short = ["--duration", "1", "--speed", "max", *settings(stream__presimulated_s=0.5)]
    summary = run_to_end(tmp_path / "run", "--config", "hawc-rate", *short)
    assert summary["counts"]["recorded"] == 25_000
    assert any("pre-simulated" in note for note in summary["notes"])


@pytest.mark.slow
def test_prescaling_keeps_all_events_but_a_share_of_the_raw_data(reference, tmp_path):
    thin = settings(stream__raw_prescale=4, stream__batch_events=100)
    run_to_end(tmp_path / "thin", *REFERENCE, "--speed", "max", *thin)
    assert_same_results(tmp_path / "thin", reference)
    again = run_to_end(tmp_path / "again", replay=tmp_path / "thin")
    assert Run(tmp_path / "again").settings.stream.workers == min(usable_cores(), 4)
    counts, whole = again["counts"], table_of(reference)
    assert counts["triggered"] == len(whole["event"])
    assert counts["dead_time"]["prescaled"] == pytest.approx(0.75 * counts["triggered"], rel=0.1)
    kept = table_of(tmp_path / "again")
    np.testing.assert_array_equal(kept["zenith_deg"], whole["zenith_deg"][kept["event"]])


def test_inspect_shows_an_events_edges_and_its_row(reference, capsys):
    from milagro.daq.commands import inspect

    inspect(reference, event=4000, as_json=True)
    document, events = json.loads(capsys.readouterr().out), table_of(reference)
    assert document["raw"]["time_gps_ns"] == events["time_gps_ns"][4000]
    assert document["reconstructed"]["n_top"] == events["n_top"][4000]
    assert document["truth"]["primary"] == table_of(reference, "truth")["primary"][4000]
    assert len(document["raw"]["trains"]) >= 60
    inspect(reference, event=4000)
    assert f"channel {document['raw']['trains'][-1]['channel']} " in capsys.readouterr().out


@pytest.mark.slow
def test_a_run_without_events_closes_and_replays(tmp_path):
    assert run_to_end(tmp_path / "run", "--duration", "1e-7")["counts"]["triggered"] == 0
    shutil.rmtree(tmp_path / "run" / "raw")
    assert run_to_end(tmp_path / "again", replay=tmp_path / "run")["condition"] == "good"
