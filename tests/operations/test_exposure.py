"""Blind time, changes of acceptance and carried maps, in real shifts."""

import json
import os
import signal
import subprocess

import pytest
from astropy.io import fits

from milagro.daq.run_directory import Run
from tests.operations.shifts import (
    CRAWL,
    MILAGRO,
    NO_PLOTS,
    PATIENCE_S,
    REFERENCE,
    Command,
    Shift,
    assert_same_results,
    log_of,
    run_to_end,
    settings,
    summary_of,
    wait_for,
)

pytestmark = pytest.mark.slow

# Few events, so that an hour passes quickly. It starts early in a window, under the Sun.
HOURS = [
    *("--fidelity", "fast", "--start", "2001-05-25T18:05"),
    *settings(sources__restrict__selected_only=True, stream__raw_prescale=1000),
]


def sky(*runs):
    words = [*MILAGRO, "sky", *map(str, runs), "--target", "sun", "--json"]
    return json.loads(subprocess.run(words, capture_output=True, check=True).stdout)


def assert_equal_to_sky(target, found):
    assert target["u"] is not None and target["n_on"] == found["n_on"]
    for name in ("exposure_hours", "n_background", "u"):
        assert target[name] == pytest.approx(found[name], rel=1e-9)


def alarms_of(run):
    return [
        (e["details"]["change"], e["details"]["alarm"]["kind"], e["details"]["at_s"])
        for e in log_of(run, "alarm")
    ]


def test_a_masked_top_layer_is_an_alarm_and_no_exposure_anywhere(tmp_path):
    with Shift(tmp_path / "run", *REFERENCE, *CRAWL) as shift:
        shift.until_recorded(200)
        shift.do("mask", channels=list(range(450)))
        status = shift.until(
            lambda s: s.blind and any(a["kind"] == "no_triggers" for a in s.alarms)
        )
        assert "450 channels masked" in status.blind
        shift.do("speed", speed="max")
        summary = shift.finish()
    (masked_s,) = (e["emulated_s"] for e in log_of(shift.out, "command") if "mask" in e["text"])
    assert summary["condition"] == "degraded" and "blind for" in summary["problems"][0]
    assert summary["seconds"]["live"] == pytest.approx(masked_s)
    assert summary["seconds"]["blind"] == pytest.approx(6 - masked_s)
    for sun in (summary["targets"]["sun"], sky(shift.out)):
        assert sun["exposure_hours"] == pytest.approx(masked_s / 3600)
    with Command(
        tmp_path / "export.txt", "export", shift.out, "--out", tmp_path / "gadf"
    ) as export:
        export.wait()
    index = fits.getdata(tmp_path / "gadf" / "obs-index.fits.gz")
    assert index["LIVETIME"].sum() == pytest.approx(masked_s)

    assert run_to_end(tmp_path / "again", replay=shift.out)["epochs"] == summary["epochs"]
    assert_same_results(tmp_path / "again", shift.out)
    (shift.out / "summary.json").unlink()
    crashed = Run(shift.out).summary.model_dump()
    assert (crashed["epochs"], crashed["targets"]) == (summary["epochs"], summary["targets"])


def test_next_and_after_carry_the_maps_also_across_a_crash(tmp_path):
    first, second, third = (tmp_path / name for name in ("night", "night-2", "night-3"))
    with Shift(first, *HOURS, "--duration", "10h", "--speed", "300") as shift:
        early = shift.until(lambda status: status.seconds.emulated > 600)
        assert early.targets["sun"].u is None and early.targets["sun"].provisional_u is not None
        shift.do("next")
        status = shift.until(lambda s: s.run == "night-2" and s.seconds.emulated > 900)
        assert status.follows == ["night"]
        assert status.cumulative["sun"].n_on > status.targets["sun"].n_on
        with Command(tmp_path / "early.txt", "shift", "--after", second) as early:
            early.wait(2)
        assert "still being taken" in early.output
        shift.signal_all(signal.SIGKILL)
        wait_for(lambda: not shift.survivors())
    assert summary_of(first)["condition"] == "good" and not (second / "summary.json").exists()

    words = ("--after", second, "--duration", "45m", "--speed", "max", "--http", "off")
    with Command(tmp_path / "after.txt", "shift", *words) as after:
        after.wait()
    summary = summary_of(third)
    assert (summary["follows"], summary["seed"]) == (["night", "night-2"], 3)
    assert summary["start"] == Run(second).summary.stop
    assert summary["targets"]["sun"]["u"] is None  # alone, it is too short for a background
    assert_equal_to_sky(summary["cumulative"]["sun"], sky(first, second, third))
    assert "Sun, 3 runs" in after.output and "Limit" in after.output
    report = (third / "report.html").read_text()
    assert "Sun and Moon over 3 runs" in report and "Fewer than" in report


def test_the_totals_start_afresh_and_say_so_if_the_cuts_change(reference, tmp_path):
    changes = settings(analysis__min_n_fit=40)
    summary = run_to_end(tmp_path / "run", "--after", reference, "--duration", "0.2", *changes)
    assert summary["follows"] == [] and summary["cumulative"] == summary["targets"]
    assert any("start afresh" in note and "analysis" in note for note in summary["notes"])


def test_a_run_that_is_stopped_before_it_starts_hands_the_totals_on(reference, tmp_path):
    with Shift(tmp_path / "empty", "--after", reference, http=False) as empty:
        wait_for(lambda: "configuring" in empty.output)
        empty.process.send_signal(signal.SIGINT)
        assert empty.finish()["cumulative"].keys() == {"sun", "moon"}
    summary = run_to_end(tmp_path / "third", "--after", empty.out, "--duration", "0.2")
    assert summary["follows"] == [reference.name, "empty"]
    before = summary_of(reference)["targets"]["sun"]["exposure_hours"]
    assert summary["cumulative"]["sun"]["exposure_hours"] > before > 0


def test_a_replay_raises_the_data_s_alarms_at_the_same_times_and_plants_no_fault(tmp_path):
    (config := tmp_path / "faults.toml").write_text(
        "faults = [{kind = 'low_disk'}, {kind = 'slow_worker', size = 60, start_s = 1e3},"
        " {kind = 'dead_board', channel = 100}, {kind = 'gps_jump', start_s = 2.5, stop_s = 5},"
        " {kind = 'rate_excursion', size = 0, start_s = 7, stop_s = 9}]"
    )
    with Shift(tmp_path / "run", "--config", config, "--duration", "14", *CRAWL) as shift:
        shift.until(lambda status: status.alarms)
        shift.do("speed", speed=2)
        shift.until(lambda status: any(alarm["kind"] == "dead_board" for alarm in status.alarms))
        shift.finish()
    taken = [
        alarm
        for alarm in alarms_of(shift.out)
        if alarm[1] in ("dead_board", "gps_jump", "no_triggers", "rate_excursion")
    ]
    assert {kind for _, kind, _ in taken} >= {"dead_board", "gps_jump", "no_triggers"}
    for speed in ("max", "4"):
        run_to_end(out := tmp_path / f"at-{speed}", "--speed", speed, replay=shift.out)
        assert alarms_of(out) == taken
        assert [e["emulated_s"] for e in log_of(out, "alarm")] == [at_s for *_, at_s in taken]


def test_a_refused_configure_changes_nothing_and_an_accepted_one_keeps_the_logbook(tmp_path):
    (junk := tmp_path / "not_corsika.txt").write_text("These are no showers.\n" * 2000)
    with Shift(tmp_path / "run", "--duration", "0.2", *settings(stream__autostart=False)) as shift:
        shift.until(lambda status: status.state == "ready")
        shift.do("note", text="before the start")
        for change, cause in (
            (f'corsika.files=["{junk}"]', "not_corsika.txt"),
            ("stream.disk_reserve_mb=1e12", "disk"),
            ("stream.presimulated_s=1e-9", "presimulated_s"),
        ):
            reply = shift.ask("configure", settings=[change])
            assert not reply.accepted and cause in reply.message
        shift.do("configure", settings=["trigger.multiplicity=70"])
        shift.until(lambda status: (status.state, status.multiplicity) == ("ready", 70))
        shift.do("start")
        assert shift.finish()["condition"] == "good"
    assert [entry["text"] for entry in log_of(shift.out, "logbook")] == ["before the start"]


def test_a_terminal_whose_reader_has_gone_costs_no_run(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    words = ["shift", "--out", tmp_path / "run", "--duration", "0.2", "--http", "off"]
    subprocess.run([*MILAGRO, *map(str, words), *NO_PLOTS], stderr=writer, timeout=PATIENCE_S)
    os.close(writer)
    assert summary_of(tmp_path / "run")["condition"] == "good"
