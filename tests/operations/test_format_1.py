"""Every later version must read `format-1`. It was made, less its maps and report, by

milagro shift --duration 0.03 --http off --set reconstruction.calibration=nominal --out format-1
"""

import numpy as np
import pytest

from milagro.daq.inspection import describe_event, describe_run
from milagro.daq.run_directory import Run
from milagro.offline.preparation.replay_settings import replay_settings
from milagro.online.reprocess import reprocess
from tests.operations.shifts import FORMAT_1_RUN, run_to_end, summary_of, table_of


def assert_replayed(out):
    before, after = table_of(FORMAT_1_RUN), table_of(out)
    assert summary_of(out)["condition"] == "good"
    for name in ("event", "time_gps_ns"):
        np.testing.assert_array_equal(after[name], before[name])
    # Reconstruction may improve; but misread edges would not point the same way at all.
    assert np.nanmedian(np.abs(after["zenith_deg"] - before["zenith_deg"])) < 2


def test_every_event_of_a_format_1_run_opens():
    run, recorded = Run(FORMAT_1_RUN), summary_of(FORMAT_1_RUN)["counts"]["recorded"]
    found = describe_run(run)
    assert (found["condition"], found["raw"]["events"]) == ("good", recorded)
    assert len(run.events()) == len(run.truth()) == recorded > 30
    assert run.log()[-1].text == "stopped"
    for number in range(recorded):
        assert len(describe_event(run, number)["raw"]["trains"]) >= 60


def test_a_format_1_run_replays_in_one_process(tmp_path):
    run = Run(FORMAT_1_RUN)
    reprocess(run, *replay_settings(run, None, (), {}), tmp_path / "again")
    assert_replayed(tmp_path / "again")


@pytest.mark.slow
def test_a_format_1_run_replays(tmp_path):
    run_to_end(tmp_path / "again", replay=FORMAT_1_RUN)
    assert_replayed(tmp_path / "again")
