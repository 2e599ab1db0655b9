"""Reconstruction must not depend on how the PMTs are numbered, or on how many there are."""

from dataclasses import replace

import numpy as np
import pytest

from milagro.configs.corrections import Corrections
from milagro.configs.geometry import MILAGRO
from milagro.configs.reading.loading import load_settings
from milagro.daq.run_directory import Run
from milagro.errors import InputError
from milagro.offline.preparation.calibration_choice import resolve_calibration
from milagro.online.chain import Chain
from milagro.online.trial import trial_events
from milagro.sim_detector.electronics.front_end import digitise
from milagro.sim_detector.electronics.hardware import build_hardware
from milagro.sim_detector.photoelectrons import Light
from tests.layouts import flat_fronts, settings_with_layout
from tests.operations.shifts import FORMAT_1_RUN

GPS_NS = 675 * 10**15


@pytest.mark.parametrize("config", ["milagro", "improved"])
def test_numbering_the_pmts_otherwise_changes_no_event(tmp_path, config):
    order = np.random.default_rng(1).permutation(MILAGRO.n_channels)
    rows = [
        f"{x},{y},{-z},{'top' if top else 'bottom'}\n"
        for (x, y, z), top in zip(MILAGRO.positions_m[order], MILAGRO.is_top[order], strict=True)
    ]
    (tmp_path / "pond.csv").write_text("x_m,y_m,depth_m,layer\n" + "".join(rows))
    settings, shuffled = (
        load_settings(config, overrides)
        for overrides in ([], [f"detector.layout={tmp_path / 'pond.csv'}"])
    )
    calibration, [raw] = resolve_calibration(settings), Run(FORMAT_1_RUN).raw_batches()
    recabled = replace(calibration, pmt=np.argsort(order)[calibration.pmt].astype("u2"))
    before = Chain(settings, calibration).reconstruct(raw).events
    after = Chain(shuffled, recabled).reconstruct(raw).events
    for name, values in before.columns().items():
        np.testing.assert_allclose(after.columns()[name], values, rtol=0.01, atol=0.05)


@pytest.mark.parametrize(
    "layout",
    [
        {"columns": 8, "rows": 8, "east_m": 20},
        {"columns": 50, "rows": 40},
        {"columns": 10, "rows": 10, "bottom_share": 0},
    ],
    ids=["small and off the middle", "large", "one layer"],
)
def test_a_plane_of_light_is_found_in_any_layout(tmp_path, layout):
    settings = settings_with_layout(tmp_path / "pond.csv", **layout)
    geometry, zenith_deg, azimuth_deg = settings.geometry, np.array([15, 35]), np.array([70, 250])
    columns = flat_fronts(geometry, zenith_deg, azimuth_deg, n_pe=1)
    pmt, time_ns = columns["pmt"].astype("u2"), columns["time_ns"].astype("f4")
    offsets = np.arange(3) * geometry.n_channels
    light = Light(np.arange(2, dtype="u8"), offsets, pmt, np.full(len(pmt), 20, "u4"), time_ns)
    raw, _ = digitise(
        light, np.full(2, GPS_NS), build_hardware(settings.detector), settings.trigger
    )

    shipped = Corrections.load("default")
    flat = {
        "curvature_ns_per_m": 0,
        "curvature_ns_per_m2": 0,
        "sampling_ns_per_m": [0] * len(shipped.pe),
    }
    calibration = resolve_calibration(settings)
    batch = Chain(settings, calibration, shipped.model_copy(update=flat)).reconstruct(raw)
    assert batch.events.zenith_deg == pytest.approx(zenith_deg, abs=0.5)
    assert batch.events.azimuth_deg == pytest.approx(azimuth_deg, abs=1.5)
    assert batch.events.n_top == pytest.approx(geometry.n_top, rel=0.05)
    assert batch.events.n_bottom == pytest.approx(np.sum(~geometry.is_top), rel=0.1)
    assert len(batch.channel_sums()) == geometry.n_channels

    improved = Chain(load_settings("improved", base=settings), calibration).reconstruct(raw)
    assert np.isfinite(improved.features[improved.events.status == 0]).all()
    assert np.array_equal(improved.events.n_top > 0.9 * geometry.n_top, [True, True])


def test_events_of_a_larger_layout_are_refused(tmp_path):
    settings = settings_with_layout(tmp_path / "pond.csv", 8, 8)
    with pytest.raises(InputError, match="channel 722, but the layout has only 89"):
        Chain(settings, resolve_calibration(settings)).reconstruct(trial_events(GPS_NS))


def test_a_deeper_pmt_sees_light_later_which_is_allowed_for(tmp_path):
    rows = [f"{i % 8 * 2},{i // 8 * 2},{1 + i % 8 / 10},top\n" for i in range(64)]
    (tmp_path / "pond.csv").write_text("x_m,y_m,depth_m,layer\n" + "".join(rows))
    settings = load_settings(None, [f"detector.layout={tmp_path / 'pond.csv'}"])
    time_ns = (-settings.geometry.positions_m[:, 2] * 1.35 / 0.2998).astype("f4")
    pmt, n_pe = np.arange(64, dtype="u2"), np.full(64, 50, "u4")
    light = Light(np.zeros(1, "u8"), np.array([0, 64]), pmt, n_pe, time_ns)
    raw, _ = digitise(light, np.array([GPS_NS]), build_hardware(settings.detector), np.zeros(1))
    hits = Chain(settings, resolve_calibration(settings)).reconstruct(raw).hits
    assert np.polyfit(hits.x_m, hits.time_ns, 1)[0] == pytest.approx(0, abs=0.03)  # 0.23 without
