import os
import subprocess
import sys
import time
from pathlib import Path
from types import ModuleType

import numba
import numpy as np
import pytest

import milagro
from milagro import cache
from milagro.kernels import machine_code
from milagro.kernels.dependencies import digest

HELPERS = """
import enum
from typing import NamedTuple
import numpy as np
from milagro.kernels import inlined

GAIN = 2.0
OFFSET = 1
TABLE = np.array([1.0, 2.0])
UNUSED = 5

class Hit(NamedTuple):
    early: float
    later: float

class Layer(enum.IntEnum):
    TOP = 0

@inlined
def amplified(x):
    '''Words.'''
    return GAIN * x + TABLE[1] + Hit(3.0, 4.0).early + Layer.TOP.value
"""
KERNEL = """
from milagro.kernels import kernel

@kernel
def total(x):
    return amplified(x) + helpers.OFFSET
"""


def kernel_with(source):
    helpers = ModuleType("helpers")
    exec(source, vars(helpers))
    names = {"__name__": "stage", "helpers": helpers, "amplified": helpers.amplified}
    exec(KERNEL, names)
    return names["total"]


@pytest.fixture
def environment(monkeypatch, tmp_path):
    """A user with no cache yet, and a temporary folder of their own."""
    for name in ("MILAGRO_CACHE_DIR", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    (tmp_path / "tmp").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "tmp"))
    cache._root.cache_clear()
    yield monkeypatch
    cache._root.cache_clear()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("GAIN = 2.0", "GAIN = 3.0"),
        ("GAIN = 2.0", "GAIN = np.float32(2)"),
        ("OFFSET = 1", "OFFSET = 2"),
        ("[1.0, 2.0]", "[1.0, 2.5]"),
        ("GAIN * x", "GAIN / x"),
        ("early: float\n    later", "later: float\n    early"),
        ("TOP = 0", "TOP = 1"),
    ],
)
def test_a_change_in_another_file_changes_the_key(old, new):
    assert digest(kernel_with(HELPERS)) != digest(kernel_with(HELPERS.replace(old, new)))


@pytest.mark.parametrize(
    ("old", "new"), [("UNUSED = 5", "UNUSED = 6"), ("Words", "Prose"), ("@", "# why\n\n@")]
)
def test_a_change_that_the_kernel_does_not_reach_keeps_the_key(old, new):
    assert digest(kernel_with(HELPERS)) == digest(kernel_with(HELPERS.replace(old, new)))


def test_the_fields_of_an_argument_are_in_the_key():
    def hit_type(source):
        names = {"__name__": "helpers"}
        exec(source, names)
        return numba.typeof((1, names["Hit"](1.0, 2.0)))

    swapped = HELPERS.replace("early: float\n    later", "later: float\n    early")
    assert digest(hit_type(HELPERS)) == digest(hit_type(HELPERS)) != digest(hit_type(swapped))


def test_an_upgrade_runs_the_new_helper_and_a_copy_elsewhere_compiles_nothing(tmp_path):
    def run(folder, helpers):
        folder.mkdir(exist_ok=True)
        (folder / "helpers.py").write_text(helpers)
        (folder / "stage.py").write_text(f"import helpers\nfrom helpers import amplified\n{KERNEL}")
        program = "from stage import total; print(total(10.0), len(total.stats.cache_hits))"
        variables = {
            "MILAGRO_CACHE_DIR": str(tmp_path / "cache"),
            "PYTHONPATH": str(Path(milagro.__file__).parents[1]),
        }
        command = [sys.executable, "-c", program]
        return subprocess.check_output(command, cwd=folder, env=os.environ | variables, text=True)

    assert run(tmp_path / "a", HELPERS) == "26.0 0\n"
    assert run(tmp_path / "b", HELPERS) == "26.0 1\n"
    assert run(tmp_path / "a", HELPERS.replace("GAIN = 2.0", "GAIN = 30.0")) == "306.0 0\n"


def test_a_damaged_entry_is_compiled_again(environment):
    assert kernel_with(HELPERS)(10.0) == 26
    (entry,) = cache.cache_folder("kernels").iterdir()
    entry.write_bytes(entry.read_bytes()[:-100])
    again = kernel_with(HELPERS)
    assert again(10.0) == 26
    assert not again.stats.cache_hits


def test_a_kernel_is_claimed_only_while_it_is_compiled(environment):
    total, other, types = kernel_with(HELPERS), kernel_with(HELPERS), (numba.float64,)
    seen, save = [], total._cache.save_overload

    def watched_save(*arguments):
        seen.append((other._cache.is_being_made(types), other._cache.holds(types)))
        save(*arguments)

    total._cache.save_overload = watched_save
    assert total(10.0) == 26
    assert seen == [(True, False)]
    assert other._cache.holds(types) and not other._cache.is_being_made(types)


def test_a_function_first_compiled_for_a_kernel_can_still_be_called_from_python(environment):
    names = {"__name__": "stage", "own": numba.njit(lambda x: np.zeros(3).sum() + 2 * x)}
    exec("from milagro.kernels import kernel\n@kernel\ndef total(x): return own(x)", names)
    assert names["total"](2.0) == names["own"](2.0) == 4


def test_a_kernel_that_holds_an_address_is_not_kept(environment):
    with pytest.warns(UserWarning, match="total is compiled anew"):
        assert kernel_with(HELPERS.replace("[1.0, 2.0]", "[2.0] * 200_000"))(10.0) == 26
    assert not list(cache.cache_folder("kernels").iterdir())


def test_old_entries_and_those_beyond_the_size_limit_are_pruned(tmp_path, monkeypatch):
    monkeypatch.setattr(machine_code, "KEPT_BYTES", 25)
    for name, days, size in (("a", 0, 10), ("b", 1, 10), ("c", 2, 10), ("d", 31, 0)):
        entry = tmp_path / f"{name}-{'0' * 32}"
        entry.write_bytes(bytes(size))
        os.utime(entry, (time.time() - days * 86_400,) * 2)
    (tmp_path / "notes").write_bytes(bytes(100))
    machine_code.prune(tmp_path)
    assert sorted(path.name[0] for path in tmp_path.iterdir()) == ["a", "b", "n"]


@pytest.fixture
def no_home(environment, tmp_path):
    (tmp_path / "home").write_text("a file, so that not even root can make a folder in it")
    return tmp_path / "tmp" / f"milagro-daq-{os.geteuid()}"


def test_without_a_writable_home_the_cache_is_a_private_temporary_folder(no_home):
    assert kernel_with(HELPERS)(10.0) == 26
    assert len(list((no_home / "kernels").iterdir())) == 1
    assert no_home.stat().st_mode & 0o777 == 0o700


@pytest.mark.parametrize("flaw", ["open to all", "a link", "another user's"])
def test_a_folder_that_others_could_fill_is_not_used(no_home, tmp_path, environment, flaw):
    if flaw == "a link":
        (tmp_path / "elsewhere").mkdir(mode=0o700)
        no_home.symlink_to(tmp_path / "elsewhere")
    elif flaw == "open to all":
        no_home.mkdir()
        no_home.chmod(0o777)
    else:
        somebody = os.geteuid() + 1
        environment.setattr(os, "geteuid", lambda: somebody)
        no_home = no_home.with_name(f"milagro-daq-{somebody}")
    folder = cache.cache_folder("kernels")
    assert folder.is_dir() and folder.parent != no_home
    assert folder.parent.stat().st_mode & 0o777 == 0o700


def test_kernels_run_where_nothing_at_all_can_be_written(no_home, tmp_path, environment):
    environment.setattr("tempfile.tempdir", str(tmp_path / "home"))
    assert kernel_with(HELPERS)(10.0) == 26
