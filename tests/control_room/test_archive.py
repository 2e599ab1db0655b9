"""Finding places and events in recorded runs: whole, old, killed or damaged."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import AltAz, EarthLocation, SkyCoord, get_sun
from astropy.time import Time
from astropy.utils import iers

from milagro.control_room.archive.opened_run import OpenedRun
from milagro.daq.run_directory import Run
from milagro.errors import InputError
from tests.control_room.rooms import copy_run
from tests.operations.shifts import FORMAT_1_RUN


@pytest.fixture(scope="module")
def opened(night):
    return OpenedRun(Run(night))


@pytest.mark.parametrize(
    "typed",
    [
        "12",
        " 12 s ",
        "0.2 min",
        "0:12",
        "00:00:12",
        "20:20:12",
        "20:20:12 UTC",
        "2001-05-25T20:20:12Z",
        "2001-05-25 22:20:12+02:00",
        "１２",
    ],
)
def test_a_place_is_read_as_people_write_it(opened, typed):
    assert opened.place(typed) == {"time_s": pytest.approx(12), "event": None}


@pytest.mark.parametrize("typed", ["event 12345", "Event 12,345", "#12345", "event #12 345"])
def test_an_event_leads_to_the_first_moment_that_has_it(opened, typed):
    place = opened.place(typed)
    assert place["event"] == 12345
    assert 12345 < opened.moment(place["time_s"]).figures["counts"].recorded < 12345 + 5000


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ("12345", "write event 12345"),
        ("21:00", "the run lasts 20 s"),
        ("event 999999", "there is no event 999,999"),
        ("soon", "is not a place"),
        ("", "is not a place"),
        ("-3", "is not a place"),
    ],
)
def test_a_place_outside_the_run_is_refused(opened, typed, words):
    with pytest.raises(InputError, match=words):
        opened.place(typed)


def test_the_finder_agrees_with_the_whole_table(opened, night):
    events = Run(night).events()
    size = events.n_top.astype(int) + events.n_bottom
    largest = opened.find("largest")["events"]
    assert [e["n_top"] + e["n_bottom"] for e in largest] == sorted(size, reverse=True)[:50]
    assert opened.find("failed")["total"] == np.isin(events.status, (1, 2, 4)).sum()
    gammas = opened.find("gamma")
    assert gammas["total"] == events.selected.sum()
    assert min(e["compactness"] for e in gammas["events"]) > np.median(events.compactness)


def test_events_near_the_sun_are_near_astropys_sun(opened):
    site, found = opened.recording.settings.site, opened.find("sun")["events"]
    place = EarthLocation(lat=site.latitude_deg, lon=site.longitude_deg)
    with iers.conf.set_temp("auto_download", False):
        sky = AltAz(obstime=Time([event["time"] for event in found]), location=place)
        azimuth, zenith = (
            np.array([e[key] for e in found]) for key in ("azimuth_deg", "zenith_deg")
        )
        seen = SkyCoord(azimuth * u.deg, (90 - zenith) * u.deg, frame=sky)
        apart_deg = seen.separation(get_sun(sky.obstime).transform_to(sky)).deg
    assert len(found) == 50
    np.testing.assert_allclose([event["apart_deg"] for event in found], apart_deg, atol=0.02)


def test_truth_comes_only_when_it_is_asked_for(opened, night):
    number = opened.find("gamma")["events"][0]["event"]
    assert "truth" not in opened.display(number, with_truth=False)
    assert "primary" not in str(opened.moment(10))
    event, truth = opened.display(number, with_truth=True), Run(night).truth()
    assert event["truth"]["energy_tev"] == truth.energy_tev[truth.event == number][0]
    assert len(event["hits"]["channel"]) == event["n_top"] + event["n_bottom"]


def test_a_run_of_format_1_opens_and_its_folder_is_left_alone():
    before = {path: path.stat().st_mtime_ns for path in FORMAT_1_RUN.rglob("*")}
    run = Run(FORMAT_1_RUN)
    moment = OpenedRun(run).moment(1e6)
    assert moment.figures["counts"] == run.summary.counts
    assert moment.panels["event"]["hits"]["channel"]
    assert before == {path: path.stat().st_mtime_ns for path in FORMAT_1_RUN.rglob("*")}


def test_a_killed_run_with_damaged_frames_opens_as_far_as_it_goes(night, opened, tmp_path):
    run = copy_run(night, tmp_path / "killed")
    (run / "summary.json").unlink()
    entries = opened.recording.frames.entries
    with (run / "raw" / "000001.frames").open("r+b") as raw:
        raw.seek(entries[3].offset + 5000)
        raw.write(b"damage")
        raw.truncate(entries[-1].offset + 100)
    killed = OpenedRun(Run(run))
    assert killed.moment(1e6).figures["counts"].recorded == entries[-2].next_event
    assert killed.moment(3).panels["channels"]["events"] > 0
    assert "hits" not in killed.display(entries[3].first_event, with_truth=False)
