"""Sourceless fields of many shapes get a right background, or none and a reason."""

import numpy as np
import pytest

from milagro.sky.background.surroundings import Surroundings
from tests.sky.fields import AWKWARD, MEASURABLE


def measure(x_deg, y_deg, radius_deg):
    x, y = np.radians([x_deg, y_deg])
    shrink, around = np.sqrt(1 - (x**2 + y**2) / 4), Surroundings(radius_deg)
    around.add(np.column_stack([x * shrink, y * shrink, 1 - (x**2 + y**2) / 2]))
    tally, obstacle, _ = around.tally()
    result = tally.result("field", radius_deg)
    assert (result.u is None) == bool(obstacle)
    return result


@pytest.mark.parametrize("trials", [2, pytest.param(12, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", MEASURABLE | AWKWARD)
def test_empty_sky_never_shows_a_source(name, trials):
    field, random = (MEASURABLE | AWKWARD)[name], np.random.default_rng(trials)
    results = [measure(*field.draw(random), field.radius_deg) for _ in range(trials)]
    measured = [result for result in results if result.u is not None]
    print(f"{name}: U {np.round([result.u for result in measured], 1)}")
    assert measured or name not in MEASURABLE
    for result in measured:
        assert abs(result.u) < 3.8
        assert result.n_background == pytest.approx(field.n_background, abs=3.5 * result.sigma)
    if name in MEASURABLE and trials > 2:
        assert len(measured) >= 0.8 * trials
        mean = np.mean([result.n_background for result in measured])
        assert mean == pytest.approx(field.n_background, rel=0.03, abs=3)
        assert abs(np.mean([result.u for result in measured])) < 3.5 / np.sqrt(len(measured))


@pytest.mark.parametrize(
    ("name", "sigma_deg"), [("flat", 0.2), ("broad peak", 0.25), ("camera, small bin", 0.06)]
)
def test_a_source_keeps_its_events(name, sigma_deg):
    field, random = MEASURABLE[name], np.random.default_rng(1)
    source = random.normal(0, sigma_deg, (2, 400))
    result = measure(*np.hstack([field.draw(random), source]), field.radius_deg)
    planted = np.sum(np.hypot(*source) < field.radius_deg)
    assert result.u > 5
    assert result.n_on - result.n_background == pytest.approx(planted, abs=3 * result.sigma)
