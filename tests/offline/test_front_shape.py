import numpy as np
import pytest

from milagro.configs.corrections import Corrections
from milagro.errors import InputError
from milagro.offline.corrections.command import corrections
from milagro.offline.corrections.front_shape import fit_front


def test_known_front_is_recovered_whatever_each_events_time():
    rng = np.random.default_rng(1)
    event = np.repeat(np.arange(1500), 80)
    pe, r_m = np.exp(rng.uniform(-1, 4.5, len(event))), rng.uniform(0, 80, len(event))
    faint = pe < 2
    delay_ns = 0.05 * r_m + 4e-4 * r_m**2 + 3 * faint + rng.normal(0, 1 + faint)
    found = fit_front(event, pe, r_m, delay_ns + rng.normal(0, 3, 1500)[event])
    assert found.curvature_ns_per_m == pytest.approx(0.05, abs=0.003)
    assert found.curvature_ns_per_m2 == pytest.approx(4e-4, rel=0.1)
    np.testing.assert_allclose(found.sampling_ns, [3] * 3 + [0] * 7, atol=0.15)
    np.testing.assert_allclose(found.sigma_ns, [2] * 3 + [1] * 7, rtol=0.12)


def test_command_derives_the_shipped_corrections_again_on_another_seed(tmp_path):
    corrections(out=tmp_path / "c.json", seed=5, duration="6s")
    found, shipped = Corrections.load(tmp_path / "c.json"), Corrections.load("default")
    # At a usual distance from the core. On the axis the delay is an extrapolation, and noisy.
    delays_ns = (
        np.add(c.sampling_ns, 30 * np.array(c.sampling_ns_per_m)) for c in (found, shipped)
    )
    np.testing.assert_allclose(*delays_ns, atol=0.4)
    np.testing.assert_allclose(found.sigma_ns, shipped.sigma_ns, rtol=0.25)


def test_bad_corrections_file_is_refused_by_field(tmp_path):
    path = tmp_path / "c.json"
    path.write_text(
        Corrections.load("default").model_copy(update={"pe": (-1.0,)}).model_dump_json()
    )
    with pytest.raises(InputError, match=r"c\.json: pe\.0"):
        Corrections.load(path)
