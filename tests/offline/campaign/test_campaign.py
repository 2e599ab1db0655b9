import json
import multiprocessing
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest

from milagro.configs.reading.loading import load_settings
from milagro.daq.run_directory import Run
from milagro.errors import InputError
from milagro.offline.campaign import driver, schedule
from milagro.offline.campaign.command import campaign as command
from milagro.offline.campaign.executor import dask_cluster, local_processes
from milagro.offline.sky.survey import survey
from milagro.sky import spans
from milagro.sky.astronomy.time import DAY_NS, SECOND_NS
from tests.offline.campaign.emulated import fast_run, in_this_process
from tests.operations.shifts import unused_port, wait_for

SHORT = ("run.start=2001-05-25T17:00", "run.duration_s=7h", "campaign.outage_s=300")
SETTINGS = load_settings("thesis-2001", [*SHORT, "sources.cosmic_rays.flux_scale=0.2"])


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch, request):
    """Drawing takes longer than all else in these tests; one of them draws."""
    if "shadow" not in request.node.name:
        monkeypatch.setattr("milagro.offline.sky.report.add_target", lambda *_: None)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    out = tmp_path_factory.mktemp("campaign") / "out"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("milagro.offline.sky.report.add_target", lambda *_: None)
        return out, driver.run_emulation(out, SETTINGS, in_this_process())


def test_outages_leave_the_duty_cycle_and_downtime_leaves_nothing():
    stop = 'campaign.downtime=[{start_s="10d", stop_s="12d"}]'
    year = load_settings("thesis-2001", [stop, "campaign.duty_cycle=0.8"])
    live, start_ns = schedule.live_spans(year), schedule.period_ns(year)[0]
    assert spans.length_ns(live) / (417 * DAY_NS) == pytest.approx(0.8, abs=0.02)
    assert not len(spans.clipped(live, start_ns + 10 * DAY_NS, start_ns + 12 * DAY_NS))
    month = load_settings(None, ["run.duration_s=30d"], base=year)
    assert np.array_equal(
        schedule.live_spans(month), spans.clipped(live, *schedule.period_ns(month))
    )


def test_chunks_tile_the_period_in_whole_windows():
    settings = load_settings("thesis-2001")
    chunks = np.array(schedule.chunk_spans(settings))
    assert spans.union(chunks).tolist() == [list(schedule.period_ns(settings))]
    assert np.array_equal(chunks[1:, 0], chunks[:-1, 1])
    assert not np.any(chunks[1:, 0] % (7200 * SECOND_NS))


def test_chunks_add_up_to_one_run_of_the_same_live_time(finished, tmp_path):
    out, summary = finished
    run = fast_run(tmp_path / "run", SETTINGS, schedule.live_spans(SETTINGS))
    alone, together = survey([run]), survey([out, run, out])
    assert summary["targets"]["sun"]["n_on"] > 300
    for name in ("sun", "moon", "moon_day"):
        result = alone.maps[name]
        assert together.maps[name].summary() == pytest.approx(result.summary(), rel=1e-12)
        assert summary["targets"][name]["n_on"] == result.n_on


def test_a_campaign_can_be_read_with_another_bin_but_not_another_target_or_cut(finished):
    out, summary = finished
    wide = survey([out], ["sun"], 2.52).maps["sun"]
    assert wide.n_background == pytest.approx(
        4 * summary["targets"]["sun"]["n_background"], rel=0.05
    )
    with pytest.raises(InputError, match="has no map of crab"):
        survey([out], ["crab"])
    with pytest.raises(InputError, match="keeps maps, not events"):
        survey([out], overrides=["analysis.min_n_fit=40"])


def test_resuming_does_only_what_is_missing_and_gives_the_same(finished, tmp_path):
    out, done = tmp_path / "out", []
    with pytest.raises(KeyboardInterrupt):
        driver.run_emulation(out, SETTINGS, in_this_process(interrupt_after=2))
    assert not (out / "summary.json").exists()
    assert any("only 2 of 5 chunks" in note for note in survey([out]).notes)
    assert driver.run_emulation(out, SETTINGS, in_this_process(log=done)) == finished[1]
    assert done == [2, 1, 0]


def test_other_settings_never_touch_a_campaign(finished):
    before = (finished[0] / "summary.json").read_bytes()
    with pytest.raises(InputError, match="other settings"):
        command(out=finished[0], seed="2")
    assert (finished[0] / "summary.json").read_bytes() == before


def test_a_damaged_chunk_is_named(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        driver.run_emulation(tmp_path / "out", SETTINGS, in_this_process(interrupt_after=1))
    (tmp_path / "out" / "chunks" / "0004.npz").write_bytes(b"torn")
    with pytest.raises(InputError, match=r"0004.npz.*remove it and resume"):
        survey([tmp_path / "out"])


@pytest.mark.slow
def test_the_shadow_lies_where_the_field_puts_it_and_is_as_deep_as_the_moon_is_large(tmp_path):
    changes = ["run.fidelity=fast", "run.duration_s=33h", "sources.cosmic_rays.flux_scale=16"]
    settings = load_settings("moon-shadow", changes)
    shadow = driver.run_emulation(tmp_path / "out", settings, in_this_process())["shadow"]
    assert shadow["u"] < -4
    assert shadow["x_deg"] > 3 * shadow["x_error_deg"]
    assert shadow["x_deg"] == pytest.approx(
        shadow["predicted_x_deg"], abs=3 * shadow["x_error_deg"]
    )
    assert shadow["y_deg"] == pytest.approx(0, abs=3 * shadow["y_error_deg"])
    assert shadow["depth"] == pytest.approx(1, abs=3 * shadow["depth_error"])
    assert "opaque Moon" in (tmp_path / "out" / "report.html").read_text()


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as running,
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setattr("milagro.offline.campaign.cluster.CONNECT_S", 120)  # for a busy machine
        yield running.scheduler_address


@pytest.mark.slow
def test_a_dask_cluster_and_local_processes_give_identical_results(finished, cluster, tmp_path):
    for name, pool in (("dask", dask_cluster(cluster)), ("local", local_processes(2))):
        out = tmp_path / name / "out"
        assert driver.run_emulation(out, SETTINGS, pool) == finished[1]
        assert (out / "maps/sun.fits").read_bytes() == (finished[0] / "maps/sun.fits").read_bytes()


@pytest.mark.slow
def test_replays_on_a_cluster_repeat_their_runs(cluster, tmp_path):
    runs, start_ns = [], schedule.period_ns(SETTINGS)[0]
    for number in range(2):
        live = [(start_ns + number * 600 * SECOND_NS, start_ns + (number + 1) * 600 * SECOND_NS)]
        runs.append(fast_run(tmp_path / f"day{number}" / "run", SETTINGS, live))
    out, unchanged = tmp_path / "again", (None, (), {})
    summary = driver.run_replays(out, runs, unchanged, dask_cluster(cluster))
    for name, run in zip(("run", "run-2"), runs, strict=True):
        assert Run(out / "runs" / name).summary.events_sha256 == Run(run).summary.events_sha256
    assert summary["targets"]["sun"]["n_on"] == survey(runs).maps["sun"].n_on > 0
    assert driver.run_replays(out, runs, unchanged, in_this_process(interrupt_after=0)) == summary
    with pytest.raises(InputError, match="other settings"):
        driver.run_replays(out, runs, (None, ["analysis.veto_deg=4"], {}), in_this_process())


@pytest.mark.slow
def test_a_scheduler_that_does_not_answer_leaves_no_folder(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("milagro.offline.campaign.cluster.CONNECT_S", 1)
    with pytest.raises(InputError, match="no Dask scheduler answers"):
        driver.run_emulation(tmp_path / "out", SETTINGS, dask_cluster(f"127.0.0.1:{unused_port()}"))
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_campaign_keeps_its_chunks_and_leaves_no_worker(stop, tmp_path):
    # Fourteen months take minutes, so the signal cannot come too late.
    arguments = ["--config", "thesis-2001", "--workers", "1", "--out", tmp_path]
    with subprocess.Popen([sys.executable, "-m", "milagro", "campaign", *arguments]) as process:
        wait_for(lambda: list(tmp_path.glob("chunks/*.npz")) or process.poll() is not None)
        children = psutil.Process(process.pid).children()
        process.send_signal(stop)
    assert process.returncode == (130 if stop == signal.SIGTERM else -stop)
    alive = psutil.wait_procs(children, timeout=60)[1]
    assert [child for child in alive if child.status() != psutil.STATUS_ZOMBIE] == []
    assert json.loads((tmp_path / "campaign.json").read_text())["format"] == 1
    assert any("chunks are finished" in note for note in survey([tmp_path]).notes)


@pytest.mark.slow
def test_workers_end_while_they_are_handing_over_large_results():
    before = set(multiprocessing.active_children())
    with local_processes(2) as execute:
        results = execute(bytes, dict.fromkeys(range(12), (20_000_000,)))
        assert len(next(results)[1]) == 20_000_000
    assert set(multiprocessing.active_children()) <= before
