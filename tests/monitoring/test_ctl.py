import asyncio
import json

import pytest

from milagro.cli import build_app
from milagro.errors import InputError
from tests.operations.shifts import unused_port


def ctl(port, *words):
    build_app()(["ctl", *words, "--http", f"127.0.0.1:{port}"], result_action="return_value")


@pytest.mark.parametrize(
    ("typed", "command"),
    [
        ("Pause", {"action": "pause"}),
        ("speed 10x", {"action": "speed", "speed": 10}),
        ("speed MAX", {"action": "speed", "speed": "max"}),
        ("threshold 70", {"action": "threshold", "multiplicity": 70}),
        ("threshold 70 PMTs", {"action": "threshold", "multiplicity": 70}),
        ("mask 9, 3-5 4", {"action": "mask", "channels": [3, 4, 5, 9]}),
        ("seek 1m30s", {"action": "seek", "to_s": 90}),
        ("configure run.seed=4", {"action": "configure", "settings": ["run.seed=4"]}),
        ("note all well --author Zoë", {"action": "note", "text": "all well", "author": "Zoë"}),
        ("repair Dead-Board", {"action": "repair", "kind": "dead_board"}),
        (
            "fault gps-jump --size -2 --duration 1m",
            {"action": "fault", "kind": "gps_jump", "size": -2, "duration_s": 60},
        ),
        ("fault hot_pmt 120", {"action": "fault", "kind": "hot_pmt", "channel": 120}),
    ],
)
async def test_typed_words_become_a_command(served, feed, typed, command):
    async with served() as (_, port):
        await asyncio.to_thread(ctl, port, *typed.split())
    assert feed.commands == [command]


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ("puase", "did you mean pause"),
        ("pause now", "takes no value"),
        ("threshold high", "threshold 70"),
        ("mask", "mask 7 32-47"),
        ("mask 10000", "not a channel's number"),
        ("mask 9-3", "range such as"),
        ("fault hot_pmt", "one channel"),
        ("fault hotpmt 3", "did you mean hot_pmt"),
        ("stop --size 3", "--size belongs to `fault`"),
        ("status", "no run answers"),
    ],
)
def test_a_mistake_gets_one_line_that_says_how_to_mend_it(typed, words):
    with pytest.raises(InputError, match=words):
        ctl(unused_port(), *typed.split())


async def test_status_is_for_people_or_for_programs(served, capsys):
    async with served() as (_, port):
        await asyncio.to_thread(ctl, port)
        assert "1,000 at 1,000 Hz" in capsys.readouterr().out
        await asyncio.to_thread(ctl, port, "status", "--json")
        assert json.loads(capsys.readouterr().out)["state"] == "running"


async def test_the_token_comes_from_the_keys_folder(served, feed, tmp_path, monkeypatch):
    monkeypatch.delenv("MILAGRO_TOKEN", raising=False)
    (tmp_path / "http.token").write_text("a-token-of-some-length\n")
    async with served("a-token-of-some-length") as (_, port):
        with pytest.raises(InputError, match="--keys"):
            await asyncio.to_thread(ctl, port, "stop")
        await asyncio.to_thread(ctl, port, "stop", "--keys", str(tmp_path))
    assert feed.commands == [{"action": "stop"}]


@pytest.mark.parametrize("token", ["“a-token-of-some-length”", "a-token-of\nsome-length"])
def test_a_token_that_was_pasted_badly_is_refused(monkeypatch, token):
    monkeypatch.setenv("MILAGRO_TOKEN", token)
    with pytest.raises(InputError, match=r"MILAGRO_TOKEN: .*ASCII"):
        ctl(unused_port(), "stop")
