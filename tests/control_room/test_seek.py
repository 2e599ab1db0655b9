"""After a seek, a replay shows what it showed when it first came by."""

import os
import re
import signal
import subprocess

import pytest

from milagro.control_room.archive.opened_run import OpenedRun
from milagro.daq.run_directory import Run
from tests.control_room.rooms import page_documents
from tests.operations.shifts import (
    MILAGRO,
    Shift,
    assert_same_results,
    log_of,
    run_to_end,
    settings,
)

EARLY_S, LATE_S = 2.5, 18
FIGURES = ("time_gps_ns", "counts", "targets", "masked", "multiplicity", "alarms", "cut_flow")
PANELS = ("maps", "channels", "distributions")


def state_of(replay):
    documents = page_documents(replay.port)
    status = documents["status"]
    live_s = round(status["seconds"]["live"], 6)
    panels = {key: documents.get(key) for key in PANELS}
    return {key: status[key] for key in FIGURES} | panels | {"live_s": live_s}


def seek(replay, time_s, by_the_pipeline):
    def arrived(status):
        there = 0 <= (status.time_gps_ns - status.start_gps_ns) / 1e9 - time_s < 1
        return there and not status.in_flight and (status.shown_s is None) == by_the_pipeline

    replay.do("seek", to_s=time_s)
    return replay.until(arrived)


def settled_state(replay):
    """The pipeline's maps and charts follow its counts by a second or so."""
    wall_s = replay.until(lambda status: True).wall_unix_s
    replay.until(lambda s: s.wall_unix_s > wall_s + 2 and not any(r.queue for r in s.roles))
    return state_of(replay)


@pytest.mark.parametrize("changes", [{}, {"analysis__min_n_fit": 40}])
def test_a_replay_wound_back_equals_its_own_straight_run(night, tmp_path, changes):
    # The frame that ends soonest after a whole second, which is then not yet known to be exposure.
    ends_s = OpenedRun(Run(night)).recording.frames.stop_ns / 1e9
    alarm_s = min(ends_s[(ends_s > 8) & (ends_s < 14)], key=lambda end_s: (end_s - 1e-6) % 1) - 1e-3
    arguments = ("--speed", "0.001", "--workers", "1", *settings(**changes))
    with Shift(tmp_path / "again", *arguments, replay=night) as replay:
        replay.do("pause")
        assert not replay.ask("seek", to_s=21).accepted
        assert not replay.ask("mask", channels=[1]).accepted
        straight = {}
        for time_s in (EARLY_S, alarm_s, LATE_S):
            seek(replay, time_s, by_the_pipeline=True)
            straight[time_s] = settled_state(replay)
        alarms = [[alarm["title"] for alarm in state["alarms"]] for state in straight.values()]
        assert alarms == [[], ["Hot PMT: channel 123"], []]
        assert straight[alarm_s]["masked"] == [7]
        assert straight[alarm_s]["channels"] != straight[LATE_S]["channels"]
        assert straight[alarm_s]["maps"] != straight[LATE_S]["maps"]

        seek(replay, 19.3, by_the_pipeline=True)
        for time_s in (alarm_s, EARLY_S, LATE_S):
            assert seek(replay, time_s, by_the_pipeline=False).state == "paused"
            for name, shown in state_of(replay).items():
                assert shown == straight[time_s][name], (time_s, name)

        seek(replay, 17, by_the_pipeline=False)
        replay.do("speed", speed=2)
        replay.do("resume")
        assert replay.finish()["condition"] == "good"
    if not changes:
        assert_same_results(replay.out, night)


def test_a_recorded_run_ends_on_its_own_summary_and_never_runs_ahead(night):
    opened, summary = OpenedRun(Run(night)), Run(night).summary
    end = opened.moment(20).figures
    assert (end["counts"], end["targets"]) == (summary.counts, summary.targets)
    assert end["seconds"].live == pytest.approx(summary.seconds.live)

    events = Run(night).events()
    for time_s in (13.3, 0, 4.01, 13.3, 19.9):
        moment = opened.moment(time_s)
        before = events.time_gps_ns < moment.figures["time_gps_ns"]
        assert moment.figures["counts"].recorded == before.sum()
        assert moment.figures["counts"].selected == events.selected[before].sum()
    (note,) = opened.moment(10).figures["notes"]
    assert re.search(r"10\.\d s of the 10\.\d s of live time had 1 channel masked", note)
    assert (opened.moment(0).figures["notes"], end["notes"]) == ([], summary.notes)
    raised_s = opened.timeline()["alarms"][0]["raised_s"]
    assert opened.moment(raised_s).figures["alarms"][0]["channels"] == [123]
    assert opened.moment(raised_s - 1).figures["alarms"] == []
    singles = opened.moment(raised_s).panels["channels"]["singles"]
    assert singles.index(max(singles)) == 123


def test_a_jump_ahead_does_not_wait_for_the_pipeline(night, tmp_path):
    """With its only worker stopped, the replay can have the moment from nowhere but the run."""
    changes = settings(stream__heartbeat_timeout_s=300)
    with Shift(
        tmp_path / "r", "--speed", "0.001", "--workers", "1", *changes, replay=night
    ) as replay:
        replay.do("pause")
        os.kill(replay.member("reconstructor-1").pid, signal.SIGSTOP)
        replay.do("seek", to_s=10)
        status = replay.until(lambda status: status.counts.recorded > 10_000)
        opened = OpenedRun(Run(night))
        assert status.counts == opened.moment(10).figures["counts"]
        assert [alarm["kind"] for alarm in status.alarms] == ["hot_pmt"]

        for place in ("20:20:04", "event 100"):
            words = ["ctl", "seek", *place.split(), "--http", replay.address]
            subprocess.run([*MILAGRO, *words], check=True)
            then = opened.moment(opened.place(place)["time_s"]).figures["counts"]
            replay.until(lambda status, then=then: status.counts == then)


def test_ctl_reads_a_time_of_day_as_utc_even_if_the_run_lasts_that_long(tmp_path):
    early = ("--start", "2001-05-25 00:00:20", "--duration", "40", "--speed", "max")
    run_to_end(
        tmp_path / "early", "--fidelity", "fast", *early, *settings(stream__batch_events=100)
    )
    with Shift(tmp_path / "again", "--speed", "0.001", replay=tmp_path / "early") as replay:
        replay.do("pause")
        subprocess.run([*MILAGRO, "ctl", "seek", "00:00:30", "--http", replay.address], check=True)
    (seek,) = (e for e in log_of(replay.out, "command") if e["details"]["action"] == "seek")
    assert seek["details"]["to_s"] == pytest.approx(10)
