"""Where a case's scattered photons cross a level plane, in water that has no walls."""

import numpy as np

from milagro.kernels import u64
from milagro.kernels.borrowing import borrowed_kernel
from milagro.sim_detector.draws import branch, draw
from milagro.sim_detector.pond.emission import Case, photon_of, sample_photons
from milagro.sim_detector.pond.tracing.faint import LANDING, write_landing
from milagro.sim_detector.pond.water import (
    IN_FLIGHT,
    LOST,
    NS_PER_M,
    Water,
    contains,
    crosses,
    fly,
    moved,
    only_scattering,
    travel_ns,
)

_N_TRACED = 4000


def scattered_landings(
    case: Case, of_segment: np.ndarray, water: Water, depth_m: float
) -> np.ndarray:
    """Of all the case's cascades together.

    Every photon that the water stops first is made to scatter, and counts for as much less.
    """
    total, at_first = float(of_segment.sum(dtype=float)), only_scattering(water)
    photons, landings = (
        sample_photons(case, of_segment, _N_TRACED),
        np.empty(4 * _N_TRACED, LANDING),
    )
    each = total / _N_TRACED * water.scattering_per_m / at_first.scattering_per_m
    return landings[: _follow(photons, at_first, water, depth_m, each, case.seed, landings)]


@borrowed_kernel
def _follow(
    photons: np.ndarray,
    at_first: Water,
    water: Water,
    depth_m: float,
    each: float,
    seed: int,
    landings: np.ndarray,
) -> int:
    """Light seems to come from the deepest turn of its path, which a wall is likeliest to hide."""
    n, bits = 0, branch(u64(seed), 0)
    for i in range(len(photons)):
        photon, scattered = photon_of(photons, i), False
        deepest, end = photon.place_m, IN_FLIGHT if contains(water, photon.place_m) else LOST
        while end == IN_FLIGHT and n < len(landings):
            if photon.place_m.down > deepest.down:
                deepest = photon.place_m
            before, bits = photon, draw(bits)
            photon, end = fly(water if scattered else at_first, before, bits)
            if scattered and crosses(water, before, photon, depth_m):
                path_m = (depth_m - before.place_m.down) / before.direction.down
                at = moved(before.place_m, before.direction, path_m)
                straight_ns = travel_ns(at.x - deepest.x, at.y - deepest.y, depth_m - deepest.down)
                from_ns = before.time_ns + path_m * NS_PER_M - straight_ns
                write_landing(landings[n], at.x, at.y, deepest, from_ns, each)
                n += 1
            scattered |= photon.direction.x != before.direction.x  # a mirror leaves it as it is
    return n
