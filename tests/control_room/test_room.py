"""The control room's routes, and what a request may not do."""

import json
import subprocess
import sys
from contextlib import asynccontextmanager

import aiohttp
import pytest
from yarl import URL

from milagro.control_room.catalogue import Catalogue
from milagro.control_room.requests import check_configure, order_for
from milagro.control_room.room import open_room
from milagro.errors import InputError
from tests.control_room.rooms import copy_run
from tests.operations.shifts import MILAGRO, unused_port

TOKEN = "a-token-of-some-length"


@pytest.fixture
def folder(night, tmp_path):
    copy_run(night, tmp_path / "runs" / "night")
    return tmp_path / "runs"


@pytest.fixture
def room(folder):
    @asynccontextmanager
    async def serve(token=None):
        port = unused_port()
        async with (
            open_room(Catalogue(folder), ("127.0.0.1", port), token),
            aiohttp.ClientSession(f"http://127.0.0.1:{port}") as client,
        ):
            yield client

    return serve


def printed(*arguments):
    return subprocess.run([*MILAGRO, *map(str, arguments)], capture_output=True, text=True)


async def test_the_list_and_an_event_equal_what_the_commands_print(room, folder):
    for name, summary in {"killed": None, "torn": '{"run": '}.items():
        (folder / name).mkdir()
        (folder / name / "config.toml").write_bytes((folder / "night/config.toml").read_bytes())
        if summary:
            (folder / name / "summary.json").write_text(summary)
    (folder / "notes").mkdir()
    async with room() as client:
        listed = await (await client.get("/api/runs")).json()
        event = await (await client.get("/api/runs/night/events/12")).json()
        assert (await client.get("/api/runs/night/events/99999999")).status == 404
    assert listed == json.loads(printed("runs", folder, "--json").stdout)
    runs = {run["run"]: run for run in listed}
    conditions = {name: run["condition"] for name, run in runs.items()}
    assert conditions == {"night": "good", "killed": "incomplete", "torn": "incomplete"}
    assert runs["night"].items() >= json.loads((folder / "night/summary.json").read_text()).items()
    assert event == json.loads(printed("inspect", folder / "night", "--event", 12, "--json").stdout)
    assert "2001-05-25 20:20:00" in printed("runs", folder).stdout


def test_runs_explains_a_wrong_folder(folder):
    for path, words in ((folder / "night", "is a run"), (folder / "none", "no such folder")):
        result = printed("runs", path)
        assert (result.returncode, words in result.stderr) == (2, True)


async def test_nothing_outside_the_folder_is_served(room, folder):
    outside = copy_run(folder / "night", folder.with_name("outside"))
    (folder / "link").symlink_to(outside)
    (folder / "night" / "report.html").unlink()
    (folder / "night" / "report.html").symlink_to(outside / "report.html")
    async with room() as client:
        assert [run["run"] for run in await (await client.get("/api/runs")).json()] == ["night"]
        for name in ("link", "..%2Foutside", str(outside).replace("/", "%2F"), "%2E%2E", "night"):
            for route in ("report", "events/1", "moment?t=1"):
                response = await client.get(URL(f"/api/runs/{name}/{route}", encoded=True))
                assert response.status == (400 if name == "night" else 404)


async def test_a_report_cannot_act_as_the_rooms_page(room):
    async with room() as client:
        response = await client.get("/api/runs/night/report")
        assert "Run night" in await response.text()
        assert response.headers["Content-Security-Policy"].startswith("sandbox;")


async def test_starting_a_run_needs_what_a_command_needs(room, folder):
    bearer = {"Authorization": f"Bearer {TOKEN}"}
    async with room(TOKEN) as client:
        for status, options in (
            (401, {"json": {}}),
            (403, {"json": {}, "headers": bearer | {"Origin": "http://elsewhere.invalid"}}),
            (403, {"json": {}, "headers": bearer | {"Host": "elsewhere.invalid"}}),
            (415, {"data": "{}", "headers": bearer}),
            (400, {"json": {"duration": "long"}, "headers": bearer}),
        ):
            assert (await client.post("/api/runs", **options)).status == status
        stop = await client.post("/api/control", json={"action": "stop"}, headers=bearer)
        assert stop.status == 409
    assert [path.name for path in folder.iterdir()] == ["night"]


async def test_a_note_is_not_taken_for_the_reason_that_a_run_did_not_start(
    room, tmp_path, monkeypatch
):
    python = tmp_path / "python"
    python.write_text("#!/bin/sh\necho 'milagro: note: ignored: trigger'\necho MemoryError\nexit 1")
    python.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(python))
    async with room() as client:
        reply = await (await client.post("/api/runs", json={})).json()
    assert (reply["accepted"], reply["message"]) == (False, "MemoryError")


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"name": "../out"}, "no path"),
        ({"name": "/out"}, "no path"),
        ({"name": "night"}, "already exists"),
        ({"config": "night/config.toml"}, "not a scenario"),
        ({"out": "x"}, "not a field"),
        ({"set": "run.seed=1"}, "must be a list"),
        ({"set": ["run.seed=1\0"]}, "one line"),
        ({"replay": "../outside"}, "no run"),
        ({"after": "night", "config": "drill"}, "own settings"),
        ({"set": ['reconstruction.stages=[{function="a:b", after="core"}]']}, "never runs"),
        ({"set": ["Reconstruction.Stages.0.function=a:b"]}, "never runs"),
        ({"set": ["reconstruction.calibration=../calibration.npz"]}, "inside the served"),
        ({"set": ['reconstruction={model="~/model.json"}']}, "inside the served"),
        ({"set": ['corsika.files=["night/x", "../x"]']}, "inside the served"),
        ({"set": ["detector.layout=../layout.csv"]}, "inside the served"),
        ({"replay": "night", "set": ["reconstruction.corrections=../c"]}, "inside the served"),
        ({"set": ["stream.tap=ipc://tap"]}, "cannot be set"),
        ({"set": ['stream={http="127.0.0.1:1"}']}, "cannot be set"),
        ({"set": ["stream.keys=night"]}, "cannot be set"),
    ],
)
def test_a_request_names_no_code_no_socket_and_no_file_outside(folder, asked, words):
    with pytest.raises(InputError, match=words):
        order_for(asked, Catalogue(folder))


def test_a_request_may_name_a_file_inside_and_plain_numbers(folder):
    asked = {
        "duration": 5,
        "speed": 2.5,
        "set": ["reconstruction.calibration=night/calibration.npz"],
    }
    assert "--set=run.duration_s=5" in order_for(asked, Catalogue(folder)).words
    assert order_for({"after": "night"}, Catalogue(folder)).name == "night-2"


def test_configure_is_no_way_around_those_rules(folder):
    check_configure({"action": "configure", "typed": "run.duration_s=10m"}, folder / "night")
    for command in (
        {"action": "configure", "settings": ["reconstruction.calibration=../c.npz"]},
        {"action": "Configure", "typed": "reconstruction.stages.0.function=a:b"},
        {"action": "configure", "typed": ["run.seed=1"], "settings": ["stream.tap=ipc://tap"]},
    ):
        with pytest.raises(InputError):
            check_configure(command, folder / "night")
