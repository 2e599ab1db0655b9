import subprocess
import sys
from importlib import import_module
from inspect import ismodule

import pytest

from milagro.moved import MODULES, NAMES


@pytest.mark.parametrize("old", MODULES)
def test_a_moved_module_offers_its_names_under_the_old_one(old):
    before, now = import_module(f"milagro.{old}"), import_module(f"milagro.{MODULES[old]}")
    own = [k for k, v in vars(now).items() if not (k.startswith("_") or ismodule(v))]
    assert [getattr(before, name) for name in own] == [getattr(now, name) for name in own]
    assert not hasattr(before, "no_such_name")


@pytest.mark.parametrize("old", NAMES)
def test_a_renamed_thing_answers_to_its_old_name(old):
    for name, place in NAMES[old].items():
        module, new_name = place.split(":")
        wanted = getattr(import_module(f"milagro.{module}"), new_name)
        assert getattr(import_module(f"milagro.{old}"), name) is wanted


def test_a_program_for_the_first_release_runs_unchanged():
    program = """
from milagro.configs import loading
from milagro.configs.calibration import Calibration
from milagro.configs.loading import load_settings
from milagro.daq.emitter import Conditions
from milagro.daq.run_directory import Run
from milagro.daq.source import Source
from milagro.offline.constants import resolve_calibration
from milagro.online.chain import Chain
from milagro.sim_detector.corsika.reader import read_showers
from milagro.sim_detector.observatory import build_emitter

settings = load_settings(None)
emission = build_emitter(settings).emit(0, 100_000_000, Conditions(settings.trigger.multiplicity))
events = Chain(settings, resolve_calibration(settings)).reconstruct(emission.events).events
print(len(events), loading.load_settings is load_settings)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    count, same = done.stdout.split()
    assert int(count) > 50 and same == "True"


def test_a_thread_never_gets_a_listed_module_that_another_has_half_imported(tmp_path):
    (tmp_path / "slow.py").write_text(
        "import __main__\n__main__.other.start()\n__main__.other.join(0.2)\nWHOLE = True\n"
    )
    program = f"""
import sys, threading
import milagro.moved

def use():
    import milagro.slow
    print(hasattr(sys.modules["milagro.slow"], "WHOLE"))

milagro.__path__.append({str(tmp_path)!r})
milagro.moved.NAMES["slow"] = {{}}
other = threading.Thread(target=use)
import milagro.slow
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.split() == ["True"], done.stderr
