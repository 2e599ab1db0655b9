from pathlib import Path

import pytest

from milagro.errors import InputError
from milagro.offline.corrections.command import corrections
from milagro.offline.response.command import response
from milagro.offline.train.command import train


@pytest.mark.parametrize("command", [corrections, response, train])
def test_a_tilde_in_out_is_the_home_folder(command, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "mine").touch()
    with pytest.raises(InputError, match="exists and is never overwritten"):
        command(out=Path("~/mine"))
