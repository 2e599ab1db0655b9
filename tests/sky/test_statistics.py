import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from milagro.sky import spans
from milagro.sky.optimal_bin import gaussian_containment, gaussian_optimal_radius, optimal_radius
from milagro.sky.statistics import THESIS_ALPHA, gaussian_warning, u_statistic, upper_limit


def test_the_thesis_counts_give_its_two_values_of_u():
    assert u_statistic(137211, 137728, THESIS_ALPHA) == pytest.approx(-1.35, abs=0.005)
    assert u_statistic(49762, 50064, THESIS_ALPHA) == pytest.approx(-1.31, abs=0.005)


def test_the_thesis_counts_give_its_limit():
    assert upper_limit(137211, 137728, THESIS_ALPHA, shadow_u=-5.5) == pytest.approx(4791, abs=1)


@pytest.mark.parametrize(
    ("source", "radius"),
    [
        (0.0, 1.585),
        (0.35, 1.610),
        (0.4, 1.617),
        (0.5, 1.635),
        (0.6, 1.657),
        (0.7, 1.684),
        (0.8, 1.715),
        (0.9, 1.750),
        (1.05, 1.810),
    ],
)
def test_the_optimal_bin_follows_the_thesis_table(source, radius):
    assert gaussian_optimal_radius(source) == pytest.approx(radius, abs=0.001)


@pytest.mark.parametrize(("source", "kept"), [(0.0, 0.715), (1.05, 0.721), (1.9, 0.751)])
def test_the_optimal_bin_keeps_the_share_that_the_thesis_states(source, kept):
    share = gaussian_containment(gaussian_optimal_radius(source), source)
    assert share == pytest.approx(kept, abs=0.001)


def test_a_measured_gaussian_point_spread_gives_its_optimal_bin():
    errors_deg = np.sort(np.random.default_rng(1).rayleigh(0.75, 10**6))
    best_deg = optimal_radius(lambda r: np.searchsorted(errors_deg, r) / len(errors_deg), 5)
    assert best_deg == pytest.approx(1.585 * 0.75, abs=0.04)


@pytest.mark.parametrize(("background", "power"), [(137728, norm.cdf(2)), (170, 0.94)])
def test_a_signal_at_the_limit_is_found_with_the_stated_power(background, power):
    """With few counts the signal's own Poisson spread costs a little, as the manual says."""
    random, alpha, trials = np.random.default_rng(2), THESIS_ALPHA, 20_000
    estimate = alpha * random.poisson(background / alpha, trials)
    limit = upper_limit(background, background, alpha)
    n_on = random.poisson(background + limit, trials)
    found = np.mean(
        [u_statistic(*counts, alpha) > 5 for counts in zip(n_on, estimate, strict=True)]
    )
    assert found == pytest.approx(power, abs=0.008)


def test_low_counts_get_a_warning_and_the_thesis_counts_none():
    assert "Gaussian only up to" in gaussian_warning(25, 20, 0.1)
    assert "Gaussian only up to" in gaussian_warning(374, 170, 0.02)
    assert gaussian_warning(137211, 137728, THESIS_ALPHA) == ""


some_spans = st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)), max_size=6)


@given(some_spans, some_spans)
def test_spans_behave_as_sets_of_moments(some, others):
    def moments(rows):
        return {moment for start, stop in rows for moment in range(start, stop)}

    one, other = spans.union(some), spans.union(others)
    assert moments(spans.union(one, other)) == moments(some) | moments(others)
    assert moments(spans.without(one, other)) == moments(some) - moments(others)
    assert set(np.flatnonzero(spans.contains(one, np.arange(41)))) == moments(some)
    assert spans.length_ns(one) == len(moments(some))
