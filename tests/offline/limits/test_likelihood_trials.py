"""The fit against fourteen months of the emulator's own shadows, which it knows nothing of."""

import numpy as np
import pytest

from benchmarks import likelihood_trials as trials
from milagro.configs.response import Response

pytestmark = pytest.mark.slow


def sky_and_fit(name):
    body, *overrides = trials.NULLS[name]
    sky = trials.Sky(body, *overrides)
    hours = sky.tally(0, None).zenith_hours
    return sky, trials.tester(Response.for_settings(sky.settings), sky.settings, hours, body, 1.0)


def test_the_moons_deep_shadow_leaves_a_standard_gaussian():
    sky, fit = sky_and_fit("Moon")
    median, random = fit(sky.tally(0, None)), np.random.default_rng(1)
    assert median.best.shadow.depth > 5 * median.best.errors[0]
    assert abs(median.u) < 0.5
    u = [fit(sky.tally(0, random)).u for _ in range(50)]
    assert np.std(u) == pytest.approx(1, abs=0.3)


# At solar minimum the constraints pull toward a shallower shadow, and the flux is a tenth low.
@pytest.mark.parametrize(
    ("name", "share"), [("Sun at solar maximum", 1), ("Sun at solar minimum", 0.9)]
)
def test_a_line_at_the_limit_comes_back_through_the_suns_shadow(name, share):
    sky, fit = sky_and_fit(name)
    limit = fit(sky.tally(0, None)).power_limit
    signal, random = limit * sky.source_cm2_s(1.0), np.random.default_rng(1)
    tests = [fit(sky.tally(signal, random)) for _ in range(60)]
    recovered, u = np.mean([(each.flux / limit, each.u) for each in tests], axis=0)
    print(f"recovered {recovered:.3f}, U {u:.2f}, found {sum(each.u > 5 for each in tests)}")
    assert recovered == pytest.approx(share, abs=0.1)
    assert u == pytest.approx(7 * share, abs=0.6)
    one = tests[0]
    assert (one.profile_limit - one.flux) / one.error == pytest.approx(1.645, rel=0.15)
