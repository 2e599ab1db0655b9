import asyncio
import os
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest
from matplotlib.figure import Figure

import milagro
from milagro.daq.inspection import describe_event
from tests.operations.shifts import wait_for

pytestmark = pytest.mark.slow


def test_a_runs_events_agree_with_inspect_in_every_sub_run(run):
    table = run.table()
    assert run.summary.condition == "good" and len(run.summary.sub_runs) > 1
    starts = [sub_run.first_event for sub_run in run.summary.sub_runs[1:]]
    whole = next(run.raw_batches(min_events=10**6))
    for number in (0, *starts, starts[0] - 1, len(table) - 1):
        event, document = run.event(number), describe_event(run, number)
        assert event.reconstructed == document["reconstructed"]
        assert np.array_equal(event.edges["count"], whole[number : number + 1].edges & 0x7FFF)
        assert np.sum(event.hits["layer"] == "top") == table["n_top"][number]
        assert event.time.isot + "Z" == document["time"]
    with pytest.raises(milagro.InputError, match=f"its events are 0 to {len(table) - 1}"):
        run.event(len(table))


def test_a_runs_name_stays_text(run):
    assert "-&lt;b&gt;$night$" in run._repr_html_() and "<b>" not in run._repr_html_()
    assert repr(run).startswith("Run -<b>$night$ is good")


def test_replays_in_and_out_of_process_agree_inside_an_event_loop(run, tmp_path, capfd):
    async def cell():
        there = milagro.replay(run, run.settings, out=tmp_path / "there")
        stages = {"core": lambda batch: None}
        return there, milagro.replay(run, stages=stages, out=tmp_path / "here")

    for again in asyncio.run(cell()):
        assert again.summary.events_sha256 == run.summary.events_sha256
    assert capfd.readouterr() == ("", "")


def test_a_run_remembers_its_function_and_never_runs_it(run, tmp_path):
    def centred(batch):
        batch.cores.x_m[:] = 0

    with pytest.raises(ZeroDivisionError):
        milagro.replay(run, stages={"core": lambda batch: 1 / 0}, out=tmp_path / "mine")
    mine = milagro.replay(run, stages={"core": centred}, out=tmp_path / "mine")
    assert not mine.events().core_x_m.any()
    assert [stage.function for stage in mine.settings.reconstruction.stages] == [
        "after_core:centred"
    ]
    assert "def centred(batch):" in (mine.path / "stages" / "after_core.py").read_text()
    assert len(mine.event(0).hits) == len(run.event(0).hits)
    assert "residual_ns" not in mine.event(0).hits.colnames
    assert milagro.analyse_sky(mine, "sun").document["n_events"] == mine.summary.counts.selected
    with pytest.raises(milagro.InputError, match=r"after_core\.py is code"):
        milagro.replay(mine, out=tmp_path / "again")


def test_a_shift_can_follow_another(run, tmp_path):
    later = milagro.take_shift(after=run, duration=0.1, out=tmp_path)
    assert (later.summary.start, later.summary.seed) == (run.summary.stop, run.summary.seed + 1)


def test_a_refused_shift_raises_the_commands_message(run):
    with pytest.raises(milagro.InputError, match="already exists; a run is never overwritten"):
        milagro.take_shift(duration=1, out=run)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_a_shift_is_drained_when_its_caller_is_interrupted_or_killed(tmp_path, ending):
    program = (
        "import milagro, signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "milagro.take_shift(duration='1h', speed=1, fidelity='fast', out=sys.argv[1])"
    )
    out = tmp_path / "run"
    caller = subprocess.Popen([sys.executable, "-c", program, out], stderr=subprocess.PIPE)
    try:
        wait_for(lambda: any(path.stat().st_size for path in out.glob("events/*")))
        roles = psutil.Process(caller.pid).children(recursive=True)
        os.kill(caller.pid, ending)
        said = caller.communicate(timeout=120)[1].decode()
    finally:
        caller.kill()

    def gone(role):
        try:
            return role.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(lambda: all(map(gone, roles)))
    run = milagro.open_run(out)
    assert run.closed and run.summary.condition == "interrupted"
    assert len(run.table()) == run.summary.counts.recorded > 0
    assert ("KeyboardInterrupt\nWhat was recorded is kept" in said) == (ending == signal.SIGINT)


def test_a_planted_line_is_found_and_measured_from_another_thread(tmp_path):
    shift = {"duration": "4h", "set": {"sources.solar.line_flux_cm2_s": 2e-8}, "out": tmp_path}
    run = asyncio.run(asyncio.to_thread(milagro.take_shift, "solar-signal", **shift))
    sun, found = milagro.analyse_sky(run, "sun"), milagro.set_limits([run], mass_tev=1)
    assert found.outcome == "excess" and found.u == pytest.approx(sun.u)
    assert found.table()["line_flux"][0] == pytest.approx(2e-8, rel=0.2)
    assert f'<td style="text-align: left">{sun.u:+.2f}</td>' in sun._repr_html_()
    kinds = ("u", "counts", "background", "profile", "growth")
    for kind, axes in zip(kinds, Figure().subplots(5), strict=True):
        assert sun.plot(axes, kind) is axes and axes.has_data()
    with pytest.raises(milagro.InputError, match="fast fidelity has no edges"):
        run.event(0).plot()
