import sys

import pytest

import milagro
from milagro.interface import child_process


def test_a_note_is_not_taken_for_the_cause_of_a_crash(tmp_path, monkeypatch):
    program = "print('milagro: note: ignored: trigger', flush=True); 1 / 0"
    monkeypatch.setattr(child_process, "module_command", lambda *_: [sys.executable, "-c", program])
    with pytest.raises(milagro.RunError, match=r"(?s)ended with status 1.*ZeroDivisionError"):
        milagro.take_shift(out=tmp_path / "run")
