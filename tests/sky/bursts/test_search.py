import numpy as np
import pytest

from milagro.sky.astronomy.coordinates import separation_deg
from milagro.sky.astronomy.time import YEAR_S
from tests.sky.bursts.skies import (
    HIGH,
    SECOND,
    START,
    alerts_of,
    background,
    burst,
    events_of,
    revisions_of,
)


@pytest.fixture
def rng():
    return np.random.default_rng(11)


def _apart_deg(alert, place=HIGH):
    return float(separation_deg(alert.ra_deg, alert.dec_deg, *place))


@pytest.mark.parametrize(
    ("start_s", "duration_s", "n"),
    [
        (0, 1, 100),
        (40, 0.0005, 15),
        (40, 1, 50),
        (40, 0.01, 20_000),
        (40, 20, 30_000),
        (40, 5, 90),
        (300, 100, 300),
        (300, 800, 1200),
        (100, 2500, 20_000),
    ],
)
def test_one_burst_gives_one_alert_with_its_place_and_time(rng, start_s, duration_s, n):
    sky = background(rng, 0, start_s + duration_s + 1200)
    (alert,) = alerts_of(events_of(sky, burst(rng, start_s, duration_s, n)))
    assert _apart_deg(alert) < 2 * alert.error_deg < 3
    assert alert.n_on > alert.n_background and alert.false_alarms_per_year <= 1
    assert alert.revision < 40
    if duration_s < 1000:
        assert (alert.time_gps_ns - START) / SECOND == pytest.approx(start_s, abs=duration_s / 2)
        assert alert.duration_s == pytest.approx(duration_s, rel=0.6)
        assert alert.n_background == pytest.approx(0.7 * alert.duration_s, rel=0.3 + n / 500)


def test_a_bright_burst_is_announced_while_it_lasts_and_then_updated(rng):
    first, *updates = revisions_of(events_of(background(rng, 0, 40), burst(rng, 20, 1, 200)))
    assert 20 < (first.issued_gps_ns - START) / SECOND < 20.3
    assert [alert.revision for alert in updates] == list(range(2, 2 + len(updates)))
    last = updates[-1]
    assert last.n_on > 3 * first.n_on and last.error_deg < first.error_deg
    assert sum(last.light_curve.counts) == pytest.approx(last.n_on, abs=6)
    assert np.argmax(np.sum(last.map.counts, axis=0)) in (6, 7, 8)


@pytest.mark.parametrize(("later_s", "place"), [(30, HIGH), (0, (80.0, 45.0))])
def test_two_bursts_give_two_alerts(rng, later_s, place):
    bursts = burst(rng, 20, 1, 100), burst(rng, 20 + later_s, 1, 100, place)
    alerts = alerts_of(events_of(background(rng, 0, 400), *bursts))
    assert len(alerts) == 2 and all(alert.duration_s < 2 for alert in alerts)
    assert min(_apart_deg(alert, place) for alert in alerts) < 0.7


def test_a_burst_stays_one_when_the_clock_steps_back_in_it(rng):
    clock = lambda time_s: time_s - 1.0 * (time_s > 22) - 1.0 * (time_s > 60)  # noqa: E731
    events = events_of(background(rng, 0, 90), burst(rng, 20, 6, 400), clock=clock)
    told = [(alert.number, alert.revision) for alert in revisions_of(events)]
    assert told == [(1, k + 1) for k in range(len(told))] and len(told) > 2


def test_long_windows_that_are_still_empty_give_no_candidates(rng):
    starts = [events_of(background(rng, 0, 8)) for _ in range(12)]
    windows_s = [alert.window_s for events in starts for alert in alerts_of(events, 2e5)]
    assert len(windows_s) < 5 and max(windows_s, default=0) <= 30


def test_events_that_all_bear_one_time_give_no_alert(rng):
    assert not alerts_of(events_of(background(rng, 0, 30), clock=lambda time_s: 0 * time_s))


def test_alerts_do_not_depend_on_the_batches(rng):
    bursts = burst(rng, 1, 3, 300), burst(rng, 1500, 600, 1500, (110.0, 40.0))
    clock = lambda time_s: time_s - 2.0 * (time_s > 60)  # noqa: E731
    events = events_of(background(rng, 0, 2600), *bursts, clock=clock)
    whole = revisions_of(events, per_year=1e5)
    cuts = np.r_[np.arange(1, 2000), np.sort(rng.integers(2000, len(events.event), 1500))]
    assert len(whole) > 10 and revisions_of(events, cuts, per_year=1e5) == whole


@pytest.mark.parametrize("jump_s", [-3600, -30, -1, -0.002, 1, 3600])
def test_a_clock_that_jumps_and_heals_gives_no_alert(rng, jump_s):
    clock = lambda time_s: time_s + jump_s * ((time_s > 400) & (time_s < 490))  # noqa: E731
    assert not alerts_of(events_of(background(rng, 0, 1500), clock=clock), per_year=10)


@pytest.mark.parametrize(
    "change", [{"rate_hz": 3000}, {"rate_hz": 225}, {"rate_hz": 0}, {"rate_hz": 10}, {"power": 4}]
)
@pytest.mark.parametrize("seconds", [0.3, 200])
def test_a_change_of_rate_or_shape_gives_no_alert(rng, change, seconds):
    before, after = background(rng, 0, 1200), background(rng, 1200 + seconds, 2000)
    changed = background(rng, 1200, 1200 + seconds, **change)
    assert not alerts_of(events_of(before, changed, after), per_year=10)


def test_the_error_holds_the_true_place_nine_times_in_ten(rng):
    places = [(rng.uniform(75, 125), rng.uniform(15, 55)) for _ in range(100)]
    bursts = (burst(rng, 20 + 15 * k, 1, 50, place) for k, place in enumerate(places))
    alerts = alerts_of(events_of(background(rng, 0, 1550), *bursts))
    which = [round(((alert.time_gps_ns - START) / SECOND - 20) / 15) for alert in alerts]
    assert len(set(which)) == len(alerts) > 95
    held = [_apart_deg(a, places[k]) < a.error_deg for a, k in zip(alerts, which, strict=True)]
    assert 0.8 < np.mean(held) < 0.99


@pytest.mark.slow
@pytest.mark.parametrize(("rate_hz", "hours"), [(30, 6), (400, 2)])
def test_chance_gives_the_stated_rate_on_another_sky(rng, rate_hz, hours):
    per_year = 2e5
    alerts = alerts_of(events_of(background(rng, 0, 3600 * hours, rate_hz)), per_year)
    assert 1 / 1.6 < len(alerts) / (per_year * 3600 * hours / YEAR_S) < 1.6
