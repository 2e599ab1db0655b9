import numpy as np
import pytest

from milagro.configs.geometry import N_TOP, PMT_POSITIONS_M
from milagro.configs.model import Model
from milagro.configs.reading.loading import load_settings
from milagro.daq.events import Events, Truth
from milagro.offline.preparation.calibration_choice import resolve_calibration
from milagro.offline.sampling.samples import pointing_errors_deg, simulate
from milagro.offline.train import shapes
from milagro.offline.train.command import train
from milagro.offline.train.descent import odds_slope, train_network
from milagro.offline.train.likelihood import maximise
from milagro.online.chain import Chain
from milagro.online.improved.network import Perceptron


def test_shared_shapes_are_found_whatever_each_showers_offset():
    random = np.random.default_rng(1)
    shower = np.repeat(np.arange(300), 100)
    offsets = random.normal(0, 5, 300)
    x = random.normal(size=len(shower)) + offsets[shower]  # fools a fit that ignores the offsets
    y = offsets[shower] + 1.5 * x + random.normal(0, 2, len(shower))

    def ln_density(p, offset):
        return -(((y - offset - p[0] * x) / np.exp(p[1])) ** 2) / 2 - p[1]

    slope, ln_sigma = maximise(
        ln_density,
        np.array([1.0, 1.0]),
        shower,
        y.reshape(300, -1).mean(1) - x.reshape(300, -1).mean(1),
    )
    assert (slope, np.exp(ln_sigma)) == pytest.approx((1.5, 2), abs=0.04)


def test_the_lateral_fit_recovers_the_distribution_that_made_the_light():
    random = np.random.default_rng(2)
    core_m = random.uniform(-50, 50, (300, 1, 2))
    r_m = np.linalg.norm(PMT_POSITIONS_M[:N_TOP, :2] - core_m, axis=2)
    odds = random.uniform(10, 60, (300, 1)) / (1 + 0.5 * r_m + 0.02 * r_m**2)
    pe = odds * (1 / random.random(r_m.shape) - 1)  # the odds of more than q PE are odds / q
    lateral = shapes.fit_lateral(shapes.TopLayers(r_m, np.where(pe > 1, pe, np.nan), r_m))
    assert lateral.rarity == pytest.approx(lateral.pe, rel=0.08)
    dimming = np.polyval([*lateral.falloff[::-1], 1], [10, 30, 60])
    assert dimming / dimming[0] == pytest.approx(np.array([8, 34, 103]) / 8, rel=0.05)


def test_a_network_learns_the_odds_of_two_gaussians_and_repeats_with_its_seed():
    label = np.arange(8000) % 2
    features = np.random.default_rng(3).normal(label[:, None] * [1, 0]).astype("f4")
    one, again, other = (
        train_network("xy", features, label, odds_slope, np.random.default_rng(seed))
        for seed in (4, 4, 5)
    )
    assert one == again != other
    probe = np.array([[-0.5, 0], [0.5, 0], [1.5, 0]], "f4")
    assert Perceptron(one, "xy")(probe) == pytest.approx(probe[:, 0] - 0.5, abs=0.25)


@pytest.mark.slow
def test_a_model_trained_from_scratch_beats_the_thesis(tmp_path, monkeypatch):
    monkeypatch.setattr(shapes, "FRONT_SHOWERS", 600)
    train(out=tmp_path / "mine.json", seed=5, duration="3s")
    assert Model.load(tmp_path / "mine.json").about["seed"] == 5
    medians = []
    for chain in ("thesis", "improved"):
        own = [f"reconstruction.chain={chain}", f"reconstruction.model={tmp_path / 'mine.json'}"]
        settings = load_settings("gammas", own)
        chain = Chain(settings, resolve_calibration(settings))
        events, truth = zip(
            *simulate(settings, chain, 1, lambda b, t: (b.events, t), ""), strict=True
        )
        events, truth = Events.concatenate(events), Truth.concatenate(truth)
        medians.append(np.nanmedian(np.hypot(*pointing_errors_deg(events, truth))))
    assert medians[1] < 0.9 * medians[0]  # the shipped model gives 0.84 on Geant4's showers
    assert np.nanmedian(events.gamma_score) > 0.65
