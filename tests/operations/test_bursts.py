"""Bursts in real shifts and replays."""

import json
import os
import signal
import subprocess
from urllib.request import ProxyHandler, build_opener

import msgpack
import pytest
import zmq

from milagro.control_room.archive.opened_run import OpenedRun
from milagro.daq.run_directory import Run
from milagro.errors import InputError
from milagro.offline.followup.analysis import fluence_erg_cm2, signal_limit
from milagro.offline.followup.command import followup
from milagro.sky.astronomy.coordinates import separation_deg
from tests.operations.shifts import MILAGRO, Shift, log_of, run_to_end, settings, unused_port

PLANTED = "{ra_deg=95,dec_deg=30,start_s=20,duration_s=2,flux_m2_s_tev=0.01}"
FAST = settings(run__fidelity="fast", sources__bursts=f"[{PLANTED}]")
AT_THE_BURST = {"time": "2001-05-25T20:20:20", "target": "95,30"}


@pytest.fixture(scope="module")
def shift(tmp_path_factory):
    """The settings' burst, a mapper that is killed, and then the crew's burst."""
    out, tap_address = tmp_path_factory.mktemp("bursts") / "run", f"tcp://127.0.0.1:{unused_port()}"
    arguments = ["--duration", "1h", "--speed", "10", "--tap", tap_address, *FAST]
    with (
        zmq.Context() as context,
        context.socket(zmq.SUB) as tap,
        Shift(out, *arguments, *settings(stream__autostart="false")) as run,
    ):
        tap.linger, tap.rcvtimeo = 0, 300_000
        tap.connect(tap_address)
        for topic in ("alerts", "status"):
            tap.subscribe(topic)
        tap.recv_multipart()
        tap.unsubscribe("status")
        run.do("start")
        run.until(lambda status: status.search.alerts == 1)
        os.kill(run.member("mapper").pid, signal.SIGKILL)
        refused = run.ask("burst", flux_m2_s_tev=5)
        assert not refused.accepted and "at most 1" in refused.message
        words = ["ctl", "burst", "5h20m, +45", "--duration", "100ms", "--http", run.address]
        subprocess.run([*MILAGRO, *words], check=True)
        run.until(lambda status: status.search.alerts == 2)
        now_s = run.until(lambda status: True).seconds.emulated
        run.until(lambda status: status.search.searched_s > now_s + 5)
        with build_opener(ProxyHandler({})).open(f"http://{run.address}/metrics") as answer:
            metrics = answer.read().decode()
        run.do("stop")
        run.finish()
        heard = []
        while tap.poll(0):
            topic, header = tap.recv_multipart()
            heard += [msgpack.unpackb(header)] * (topic == b"alerts")
    return out, heard, metrics


def test_each_burst_has_one_line_and_each_revision_is_told_once(shift):
    out, heard, metrics = shift
    lines = [json.loads(line) for line in (out / "alerts.jsonl").read_text().splitlines()]
    for line, (*place, duration_s) in zip(lines, [(95, 30, 2), (80, 45, 0.1)], strict=True):
        assert separation_deg(line["ra_deg"], line["dec_deg"], *place) < 0.6
        assert line["duration_s"] == pytest.approx(duration_s, rel=0.25)
    every = [(line["number"], k + 1) for line in lines for k in range(line["revision"])]
    logged = [entry["details"] for entry in log_of(out, "burst")]
    for told in (heard, logged):
        assert sorted((alert["number"], alert["revision"]) for alert in told) == every
    assert logged[-1] in lines and len(list((out / "notices").glob("*.xml"))) == len(every)
    assert "milagro_burst_alerts_total 2.0" in metrics
    report = (out / "report.html").read_text()
    assert "2 alerts" in report and "alert 1, 0." in report and "alert 2, 0." in report


def test_a_replay_gives_the_same_alerts(shift, tmp_path):
    run_to_end(tmp_path / "again", replay=shift[0])
    for path in [shift[0] / "alerts.jsonl", *(shift[0] / "notices").iterdir()]:
        assert (tmp_path / "again" / path.relative_to(shift[0])).read_bytes() == path.read_bytes()
    assert "alert 2, 0." in (tmp_path / "again" / "report.html").read_text()


def test_a_moment_shows_the_alerts_as_they_stood(shift):
    opened = OpenedRun(Run(shift[0]))
    assert opened.moment(15).panels["bursts"] == []
    end_ns = opened.recording.frames.stop_ns
    for time_s in (20.5, 22, end_ns[-1] / 1e9):
        moment = opened.moment(time_s)
        told = [e["details"] for e in log_of(shift[0], "burst")]
        so_far = [each for each in told if each["issued_gps_ns"] <= moment.figures["time_gps_ns"]]
        shown = {alert["number"]: alert["revision"] for alert in moment.panels["bursts"]}
        assert shown and shown == {alert["number"]: alert["revision"] for alert in so_far}
        assert set(moment.panels["sky"]["maps"]) == {1, 10, 100}


def _follow(capsys, *runs, **flags):
    followup(*runs, **AT_THE_BURST | flags, json=True)
    return json.loads(capsys.readouterr().out)


def test_a_follow_up_measures_the_fluence_and_counts_shared_time_once(shift, capsys):
    result = _follow(capsys, shift[0], duration=["2s"])
    (window,) = result["windows"]
    assert window["after_trials"] > 10 and window["exposure_s"] == 2
    planted = 0.01 * 2 * 6.908 * 1.602e-4  # TeV/m² over three decades, in erg/cm²
    assert window["fluence_erg_cm2"] == pytest.approx(
        planted, abs=4 * window["fluence_error_erg_cm2"]
    )
    assert _follow(capsys, shift[0], shift[0], duration=["2s"]) == result
    (wide,) = _follow(capsys, shift[0], target="99,33", error="6", duration=["2"])["windows"]
    assert separation_deg(wide["ra_deg"], wide["dec_deg"], 95, 30) < 1.3


def test_a_follow_up_elsewhere_gives_a_limit_or_says_why_not(shift, capsys):
    for window in _follow(capsys, shift[0], target="120,20")["windows"]:
        assert window["after_trials"] < 4 and window["fluence_erg_cm2"] is None
        assert 0 < window["fluence_limit_erg_cm2"] < fluence_erg_cm2(0.01, 10, 2)
    followup(shift[0], **AT_THE_BURST | {"target": "270,-60"})
    assert "out of view" in capsys.readouterr().out
    with pytest.raises(InputError, match="not live then; the runs are from 2001-05-25T20:20:00"):
        followup(shift[0], **AT_THE_BURST | {"time": "2001-05-26"})


@pytest.mark.parametrize(
    ("n_on", "background", "limit"), [(0, 0.0, 2.30), (0, 5, 2.30), (3, 0, 6.68)]
)
def test_limits_are_the_textbook_ones(n_on, background, limit):
    assert signal_limit(n_on, background) == pytest.approx(limit, abs=0.01)
