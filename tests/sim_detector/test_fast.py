import numpy as np
import pytest

from milagro.configs.reading.loading import load_settings
from milagro.daq.source.emitter import Conditions
from milagro.offline.sampling.samples import pointing_errors_deg
from milagro.offline.validate.sample import take_sample
from milagro.sim_detector.observatory import build_emitter


def fast(seconds, *overrides, config=None):
    source = build_emitter(load_settings(config, ["run.fidelity=fast", *overrides]))
    return source.emit(0, seconds * 10**9, Conditions(60))


@pytest.mark.parametrize("config", ["milagro", "gammas"])
def test_fast_agrees_with_full_in_rate_zenith_distribution_and_point_spread(config):
    full, quick = take_sample(load_settings(config), 30, "full"), fast(120, config=config)
    assert len(quick.events) / 120 == pytest.approx(len(full.events) / 30, rel=0.04)
    assert quick.events.selected.mean() == pytest.approx(full.events.selected.mean(), rel=0.08)
    levels = [10, 25, 50, 75, 90]
    zeniths = [
        np.nanpercentile(events.zenith_deg, levels) for events in (quick.events, full.events)
    ]
    np.testing.assert_allclose(*zeniths, atol=0.7)
    error_deg = np.hypot(*pointing_errors_deg(quick.events, quick.truth))[quick.events.selected]
    spreads = [
        np.percentile(e, levels[1:]) for e in (error_deg, full.error_deg[full.events.selected])
    ]
    np.testing.assert_allclose(*spreads, rtol=0.1)


def test_selected_only_keeps_the_rate_of_selected_events():
    everything, chosen = fast(200).events, fast(200, "sources.restrict.selected_only=true").events
    assert chosen.selected.mean() > 0.9
    assert chosen.selected.sum() == pytest.approx(everything.selected.sum(), rel=0.025)


def test_sky_without_sources_gives_no_events():
    assert not len(fast(1, "sources.cosmic_rays.flux_scale=0", "sources.points=[]").events)
