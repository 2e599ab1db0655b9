"""The thesis's test for a source, and its upper limit.

`alpha` is the ratio of the exposure on the source to that from which its background was estimated.
Over many directions and windows it is their mean, weighted by the counts on the source.
"""

import math

THESIS_ALPHA = 1 / 15
DISCOVERY_U = 5.0
"""The test claims a source above this U."""
POWER_U = 2.0
"""A signal at the limit would have been missed as rarely as a Gaussian falls this far short."""


def sigma_counts(n_on: float, n_background: float, alpha: float) -> float:
    """The spread of the excess if there is no source."""
    return math.sqrt(n_background + alpha * n_on)


def excess_error(n_on: float, n_background: float, alpha: float) -> float:
    """The spread of the excess if there is a source, whose own counts fluctuate too."""
    return math.sqrt(n_on + alpha * n_background)


def u_statistic(n_on: float, n_background: float, alpha: float) -> float:
    """The excess in units of its spread: a standard Gaussian if there is no source."""
    return (n_on - n_background) / sigma_counts(n_on, n_background, alpha)


def upper_limit(
    n_on: float,
    n_background: float,
    alpha: float,
    shadow_u: float = 0.0,
    discovery_u: float = DISCOVERY_U,
    power_u: float = POWER_U,
) -> float:
    """The mean signal, in events, that the test would have found with the power of `power_u`.

    It states what the test could see, so a downward fluctuation does not tighten it. `shadow_u` is
    the depth of a cosmic-ray shadow that could hide a signal.
    """
    return (discovery_u + abs(shadow_u) + power_u) * sigma_counts(n_on, n_background, alpha)


def gaussian_reach(n_on: float, n_background: float, alpha: float) -> float:
    """The |U| at which the skew of the Poisson counts changes U's density by a factor of e."""
    common = 36 * (1 + alpha) ** 2 * (n_on + n_background / alpha)
    return (common * min(alpha, alpha**-3)) ** (1 / 6)


def gaussian_warning(n_on: float, n_background: float, alpha: float) -> str:
    """A sentence if the counts are too low to read U as Gaussian, else an empty string.

    At half the reach the density is off by an eighth. The form must hold at least to U = 2.
    """
    trusted = gaussian_reach(n_on, n_background, alpha) / 2
    if max(abs(u_statistic(n_on, n_background, alpha)), 2.0) <= trusted:
        return ""
    return (
        f"At these counts U is Gaussian only up to about {trusted:.1f}; "
        "beyond that, do not read it as a probability."
    )
