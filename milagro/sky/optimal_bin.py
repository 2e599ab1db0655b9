"""The bin that gives a source the largest U.

Background grows with a bin's area, so the best radius maximises the share of the source within it
over the radius.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.stats import ncx2


def optimal_radius(contained: Callable[[float], float], largest: float) -> float:
    """`contained` is the share of a source's events within a radius, modelled or measured."""
    # A measured curve can have several local maxima, so a scan comes first.
    radii = np.linspace(0, largest, 101)
    best = 1 + int(np.argmax([contained(radius) / radius for radius in radii[1:]]))
    bounds = radii[best - 1] + 1e-9, radii[min(best + 1, 100)]
    return float(minimize_scalar(lambda r: -contained(r) / r, bounds=bounds, method="bounded").x)


def gaussian_containment(radius_sigma: float, source_sigma: float = 0.0) -> float:
    """The share within a radius, for a uniform disc seen through a Gaussian point spread.

    Both radii are in units of the Gaussian's σ.
    """
    # Points on the disc are uniform in their squared offset, which is χ²'s non-centrality.
    nodes, weights = np.polynomial.legendre.leggauss(24)
    offset_squared = source_sigma**2 * (nodes + 1) / 2
    return float(ncx2.cdf(radius_sigma**2, 2, offset_squared) @ weights / 2)


def gaussian_optimal_radius(source_sigma: float = 0.0) -> float:
    """In units of σ: 1.585 for a point."""
    return optimal_radius(lambda r: gaussian_containment(r, source_sigma), 4 + 2 * source_sigma)
