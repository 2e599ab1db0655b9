"""The smooth part of a footprint: a list of places where its faint light lands."""

import numpy as np

from milagro.kernels import u64
from milagro.kernels.borrowing import borrowing
from milagro.sim_detector.pond.tracing.landings import Landings
from milagro.sim_detector.pond.water import NS_PER_M, Vector

_FIELDS = ("x_m", "y_m", "from_x_m", "from_y_m", "from_depth_m", "from_ns", "photons", "_")
LANDING = np.dtype([(name, "f4") for name in _FIELDS])
"""A row of `Landings`, rounded off to half a line of the processor's cache."""
MOST_LISTED = 512
"""For one cascade."""


@borrowing
def write_landing(
    row: np.record, x_m: float, y_m: float, source: Vector, from_ns: float, photons: float
) -> None:
    row["x_m"], row["y_m"], row["from_ns"], row["photons"], row["_"] = x_m, y_m, from_ns, photons, 0
    row["from_x_m"], row["from_y_m"], row["from_depth_m"] = source


@borrowing
def list_evenly(
    at: Landings, n: int, area_m2: float, quantile: float, out: np.ndarray, n_listed: int
) -> tuple[int, float]:
    """Append a sample of the n chosen landings.

    Returns the list's new length, and their photons times area.
    """
    total = 0.0
    for k in range(u64(n)):
        total += at.photons[at.chosen[k]]
    wanted = int(min(max(2 * total * area_m2, 64), MOST_LISTED))
    each, end = total / wanted, n_listed + wanted
    due = quantile * each
    for k in range(u64(n)):
        i = at.chosen[k]
        due += at.photons[i]
        while due > each and n_listed < end:
            source = Vector(at.from_x_m[i], at.from_y_m[i], at.from_depth_m[i])
            write_landing(out[n_listed], at.x_m[i], at.y_m[i], source, at.from_ns[i], each)
            due, n_listed = due - each, n_listed + 1
    return n_listed, total * area_m2


def equally_likely(landings: np.ndarray, depth_m: float, mean_pe_m2: float) -> np.ndarray:
    """Enough of them that a bright cascade seldom draws one twice, and as many late ones as due."""
    if not len(landings):
        return landings
    ahead_m, left_m = landings["x_m"] - landings["from_x_m"], landings["y_m"] - landings["from_y_m"]
    path_m = np.sqrt(ahead_m**2 + left_m**2 + (depth_m - landings["from_depth_m"]) ** 2)
    time_ns = landings["from_ns"] + path_m * NS_PER_M
    order = np.argsort(time_ns.clip(0, 255).astype(np.uint8), kind="stable")
    up_to = np.cumsum(landings["photons"][order], dtype=float)
    n = int(np.clip(mean_pe_m2 * 1.5, 160, 4096))
    return landings.take(order[np.searchsorted(up_to, (np.arange(n) + 0.5) / n * up_to[-1])])
