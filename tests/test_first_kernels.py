import json
import os
import subprocess
import sys
from pkgutil import resolve_name

import numba
import numpy as np
import pytest

from milagro.configs.first_kernels import first_kernels
from milagro.kernels.machine_code import kernel_in
from milagro.kernels.signatures import describe, described
from milagro.sim_detector.photoelectrons import Overlay
from milagro.sim_detector.pond.maps import FOOTPRINT


@pytest.mark.parametrize(
    "value",
    [
        True,
        np.float32(1),
        (1, 2.0),
        (1.0, 2.0),
        np.frombuffer(b"ab", np.uint8),
        np.zeros((2, 3, 4), np.complex64)[:, ::2],
        np.zeros(2, FOOTPRINT),
        (Overlay.empty(1), 3),
    ],
)
def test_type_comes_back_from_its_description(value):
    kind = numba.typeof(value)
    assert described(json.loads(json.dumps(describe(kind)))) == kind


def test_every_listed_kernel_exists_and_takes_so_many_arguments():
    for name, types in first_kernels():
        assert resolve_name(name).py_func.__code__.co_argcount == len(types), name


@pytest.mark.slow
@pytest.mark.timeout(400)
def test_first_shift_needs_no_kernel_but_those_listed(tmp_path):
    shift = ["shift", "--duration", "1", "--http", "off", "--out", tmp_path / "run"]
    environment = os.environ | {"MILAGRO_CACHE_DIR": str(tmp_path / "cache")}
    subprocess.run([sys.executable, "-m", "milagro", *shift], env=environment, check=True)
    found = map(kernel_in, (tmp_path / "cache" / "kernels").iterdir())
    listed = [(name, tuple(map(described, types))) for name, types in first_kernels()]
    assert [entry for entry in found if entry not in listed] == [], "run scripts/first_kernels.py"
