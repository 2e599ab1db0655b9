import numpy as np
import pytest

from milagro.configs.calibration import KNOTS
from milagro.configs.calibration_validity import calibration_caveats
from milagro.configs.reading.loading import load_settings
from milagro.offline.calibrate.laser_run.curves import Curves, extrapolated
from milagro.offline.calibrate.laser_run.two_way import fit_two_way
from milagro.offline.calibrate.shower_run.peaks import find_peaks


def test_a_two_way_fit_equals_plain_least_squares():
    rng = np.random.default_rng(1)
    values, weights = rng.normal(size=(9, 4)), rng.random((9, 4)) * (rng.random((9, 4)) > 0.2)
    design = np.hstack([np.repeat(np.eye(9), 4, axis=0), np.tile(np.eye(4), (9, 1))])
    root = np.sqrt(weights.ravel())
    terms = np.linalg.lstsq(design * root[:, None], values.ravel() * root)[0]
    assert fit_two_way(values, weights).fitted().ravel() == pytest.approx(design @ terms, abs=1e-4)


def test_curves_that_differ_by_a_factor_are_extrapolated_exactly():
    rng = np.random.default_rng(1)
    true = rng.normal(10, 2, (200, 1, 1)) * np.exp(-KNOTS / 300)
    reach = np.where(np.arange(200) < 60, 40, 15)[:, None]
    known = np.where(np.arange(len(KNOTS)) <= reach[..., None], true, 99)
    found = extrapolated(Curves(known, np.zeros_like(known), reach), np.ones(200, bool), True)
    assert found.value[..., :41] == pytest.approx(true[..., :41], abs=1e-6)
    assert np.mean(found.value - true, axis=0) == pytest.approx(0, abs=0.05)


def test_a_peak_ignores_a_tail_and_knows_its_error():
    rng = np.random.default_rng(1)
    values = np.hstack([rng.normal(3, 1, (400, 300)), rng.uniform(10, 20, (400, 200))])
    edges = np.arange(-5, 20.1, 0.25)
    histograms = np.array([np.histogram(row, edges)[0] for row in values])
    peaks = find_peaks(histograms, edges[:-1] + 0.125, 1.5)
    assert peaks.position.mean() == pytest.approx(3, abs=0.02)
    assert peaks.position.std() == pytest.approx(peaks.error.mean(), rel=0.15)


def test_a_run_is_told_of_a_calibration_for_another_time_or_detector():
    about = {"detector_seed": 1, "valid_from": "2001-05-25", "valid_to": "2001-05-26"}
    assert calibration_caveats(about, load_settings(None)) == []
    [late] = calibration_caveats(about, load_settings(None, ["run.duration_s=4h"]))
    assert "does not cover this run" in late
    [foreign] = calibration_caveats(about, load_settings(None, ["detector.seed=2"]))
    assert "made for detector 1" in foreign
