import json

import numpy as np
import pytest

from milagro.configs.sections.showers import ShowerSettings
from milagro.offline.sampling.estimates import Estimate, median
from milagro.offline.validate.command import validate
from milagro.offline.validate.corsika_comparison import compare_with
from milagro.offline.validate.geant4.agreement import Pair, summarise
from milagro.offline.validate.geant4.shower_comparison import load_table, made_with, not_compared
from milagro.offline.validate.study import TOO_FEW_EVENTS

# The manual lists these as the weakest. They disagree with some seeds.
AT_THE_EDGE = (
    "neutron of 600 MeV",
    "proton of 5 TeV at 42°",
    "gamma of 2 TeV at 33°",
    "proton of 2.5 TeV at 35°",
)


def run(out, capsys, **options):
    with pytest.raises(SystemExit) as stop:
        validate(out=out, json=True, **options)
    document = json.loads(capsys.readouterr().out)
    assert document == json.loads((out / "validation.json").read_text())
    assert (out / "report.html").read_text().count("<img") >= 2
    return stop.value.code, {figure["name"]: figure for figure in document["figures"]}


def missed(figures):
    return {name for name, figure in figures.items() if figure["passed"] is False}


@pytest.mark.slow
def test_quick_validation_disagrees_with_geant4_only_where_the_manual_says(tmp_path, capsys):
    code, figures = run(tmp_path / "v", capsys, quick=True, seed=11)
    assert code == bool(missed(figures))
    for name in missed(figures):
        assert all(case.startswith(AT_THE_EDGE) for case in figures[name]["remark"].split("; "))
    assert [name for name, f in figures.items() if f["basis"] == "tuned"] == ["trigger_rate"]
    assert figures["trigger_rate"]["in_range"]
    unlike = [f for f in figures.values() if f["basis"] != "geant4" and f["in_range"] is False]
    assert all(figure["remark"] for figure in unlike)


@pytest.mark.slow
def test_showers_unlike_geant4s_fail_and_a_poor_calibration_is_unlike_milagro(tmp_path, capsys):
    worse = [
        "showers.muons_at_1_tev=70",
        "reconstruction.calibration=nominal",
        "detector.electronics.delay_spread_ns=12",
    ]
    code, figures = run(tmp_path / "v", capsys, quick=True, overrides=worse)
    assert code == 1 and "geant4_hadron_showers_muons_at_30_to_100_m" in missed(figures)
    assert figures["resolution"]["in_range"] is False and figures["resolution"]["passed"] is None


@pytest.mark.slow
def test_another_chain_is_told_that_milagros_figures_are_not_its_own(tmp_path, capsys):
    run(tmp_path / "v", capsys, quick=True, config="improved")
    notes = json.loads((tmp_path / "v" / "validation.json").read_text())["notes"]
    (note,) = (note for note in notes if not note.startswith(TOO_FEW_EVENTS))
    assert "milagro compare" in note
    assert "milagro compare" in (tmp_path / "v" / "report.html").read_text()


def test_geant4s_showers_were_reconstructed_with_what_ships():
    assert load_table()["made_with"] == made_with()


def test_a_figure_that_only_geant4_has_is_named():
    one = Estimate(1, 0)
    pairs = [
        Pair("Gamma showers: thesis resolution", "gamma of 1 TeV at 20°", one, one, 0.15),
        Pair("Spectrum of protons: thesis share kept", "", one, one, 0.15),
    ]
    assert set(not_compared([])) - set(not_compared(pairs)) == {
        "thesis resolution (gamma of 1 TeV at 20°)",
        "thesis share kept (spectrum of protons)",
    }


@pytest.mark.parametrize(
    ("ours", "error", "agrees"),
    [
        (1.09, 0.001, True),
        (1.13, 0.02, True),
        (1.15, 0.02, False),
        (1.5, 0.2, True),
        (0.3, 0.2, False),
    ],
)
def test_a_figure_disagrees_if_it_is_surely_outside_the_tolerance(ours, error, agrees):
    assert Pair("", "", Estimate(ours, 0), Estimate(1, error), 0.1).agrees() == agrees


def test_a_bias_that_each_case_could_hide_shows_in_their_mean():
    pairs = [Pair("area", str(n), Estimate(1.4, 0), Estimate(1, 0.2), 0.1) for n in range(12)]
    [figure] = summarise(pairs)
    assert all(pair.agrees() for pair in pairs) and not figure.passed
    assert figure.value == pytest.approx(1.4)


def test_built_in_gamma_showers_are_like_corsikas(public_data):
    c = compare_with(public_data / "corsika" / "corsika_77500_particle", ShowerSettings())
    beyond_10_m = slice(2, None)
    density = (c.built_in.density_m2 / c.corsika.density_m2)[beyond_10_m]
    assert (np.abs(np.log(density)) < np.log(2)).all()
    delay = (c.built_in.median_delay_ns / c.corsika.median_delay_ns)[beyond_10_m]
    np.testing.assert_allclose(delay, 1, atol=0.3)


def test_error_of_a_median_is_that_of_theory():
    estimate = median(np.random.default_rng(1).normal(size=400_000))
    assert estimate.error == pytest.approx(np.sqrt(np.pi / 2 / 400_000), rel=0.15)
