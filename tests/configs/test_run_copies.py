import dataclasses
import shutil
from pathlib import Path

import pytest

from milagro.configs.reading.loading import dump_settings, load_settings
from milagro.daq.storage.run_writer import create_run
from milagro.errors import InputError, InputNote
from milagro.offline.preparation.calibration_choice import resolve_calibration
from tests.operations.shifts import FORMAT_1_RUN

pytestmark = pytest.mark.filterwarnings("error::milagro.errors.InputNote")


def run_at(path, settings):
    create_run(path, settings, resolve_calibration(settings))
    return path


def copied(run, folder):
    return Path(shutil.copy(run / "config.toml", folder / "edited.toml"))


def test_a_copied_config_takes_the_shipped_files_that_its_run_had(tmp_path):
    settings = load_settings(None, ["reconstruction.chain=improved"])
    first = run_at(tmp_path / "first", settings)
    assert load_settings(first).reconstruction.calibration == str(first / "calibration.npz")
    again = run_at(tmp_path / "again", load_settings(first))
    for run in (first, again):
        assert load_settings(copied(run, tmp_path)) == settings


def test_a_users_own_calibration_is_never_replaced(tmp_path):
    shipped = resolve_calibration(load_settings(None))
    dataclasses.replace(shipped, offset_ns=shipped.offset_ns + 1).save(tmp_path / "mine.npz")
    settings = load_settings(None, [f"reconstruction.calibration={tmp_path / 'mine.npz'}"])
    copy = copied(run_at(tmp_path / "run", settings), tmp_path)
    with pytest.raises(InputError, match=r"calibration\.npz"):
        resolve_calibration(load_settings(copy))


def test_a_run_that_lost_its_calibration_does_not_borrow_the_shipped_one(tmp_path):
    run = run_at(tmp_path / "run", load_settings(None))
    (run / "calibration.npz").unlink()
    assert load_settings(run).reconstruction.calibration == str(run / "calibration.npz")


def test_a_shipped_file_that_has_changed_since_is_noted(tmp_path):
    copy = copied(run_at(tmp_path / "run", load_settings(None)), tmp_path)
    settings, record = copy.read_text().split("[shipped]")
    copy.write_text(f"{settings}[shipped]" + record.replace('calibration = "', 'calibration = "0'))
    with pytest.warns(InputNote, match=r"calibration.npz is not beside it.*has changed"):
        assert load_settings(copy).reconstruction.calibration == "default"


def test_a_copied_config_of_the_earlier_release_works_with_a_note(tmp_path):
    copy = copied(FORMAT_1_RUN, tmp_path)
    copy.write_text(copy.read_text().replace('"nominal"', '"calibration.npz"'))
    with pytest.warns(InputNote, match="may not be what the run had"):
        own = load_settings(copy).reconstruction
    assert (own.calibration, own.corrections) == ("default", "default")


def test_settings_that_the_earlier_release_wrote_keep_its_simulation(tmp_path):
    taken = load_settings(FORMAT_1_RUN)
    assert taken.showers.model == 1
    assert load_settings(FORMAT_1_RUN, ["showers.model=2"]).showers.model == 2
    (tmp_path / "again.toml").write_text(dump_settings(taken))
    assert load_settings(tmp_path / "again.toml") == taken


def test_settings_that_a_person_wrote_for_it_get_todays_simulation(tmp_path):
    (tmp_path / "mine.toml").write_text("[showers]\nmuons_at_1_tev = 25\nskip_below = 0.5")
    assert load_settings(tmp_path / "mine.toml").showers.model == 2
