"""The direction: a plane fitted to the corrected times by iterated, weighted least squares."""

from dataclasses import dataclass

import numpy as np

from milagro.configs.geometry import LIGHT_M_PER_NS
from milagro.configs.reconstruction import FitSettings
from milagro.daq.columns import Table, column
from milagro.daq.events import Status
from milagro.kernels import inlined, vectorised
from milagro.online.calibrator import Hits
from milagro.online.front_corrections import FrontTimes

START_WINDOW_NS = 150.0
"""The first plane is fitted to the hits this close to the mean time, to leave out most noise."""
_TOO_FEW_HITS, _FIT_FAILED = int(Status.TOO_FEW_HITS), int(Status.FIT_FAILED)
f32 = np.float32


@dataclass(frozen=True, eq=False)
class Planes(Table):
    """The front passes a point at time_ns − (east · x + north · y) / c. NaN if the fit failed."""

    status: np.ndarray = column("|u1", "0, or why there is no plane")
    n_fit: np.ndarray = column("<u2", "Hits kept by the last pass")
    time_ns: np.ndarray = column("<f8", "When the front passes the pond's middle")
    east: np.ndarray = column("<f8", "Unit vector toward the source: east component")
    north: np.ndarray = column("<f8", "North component")

    @property
    def zenith_deg(self) -> np.ndarray:
        return np.degrees(np.arcsin(np.sqrt(self.east**2 + self.north**2)))

    @property
    def azimuth_deg(self) -> np.ndarray:
        return 180 + np.degrees(np.arctan2(-self.east, -self.north))


def fit_planes(hits: Hits, front: FrontTimes, settings: FitSettings) -> Planes:
    """Fit each event's top layer. Every pass keeps the hits within a narrower window of the last
    plane, which sheds noise and late light. Hits without weight take no part."""
    return Planes(
        *_fit(
            (hits.offsets, hits.top_end, hits.x_m, hits.y_m, front.time_ns, front.weight),
            np.array([START_WINDOW_NS, *settings.windows_ns], f32),
            f32(settings.window_sigmas),
            settings.min_hits,
        )
    )


@inlined
def _refit(
    hits: tuple, first: int, last: int, plane: tuple, window_ns: f32, sigmas: f32
) -> tuple[tuple, int]:
    """The plane t = t0 + a x + b y through the hits near another, and how many those are."""
    x_m, y_m, time_ns, weight = hits
    t0, a, b = f32(plane[0]), f32(plane[1]), f32(plane[2])
    n = s = sx = sy = sxx = sxy = syy = st = sxt = syt = f32(0)
    for i in range(np.uint64(first), np.uint64(last)):
        x, y = x_m[i], y_m[i]
        t = time_ns[i] - t0 - a * x - b * y  # fitting residuals keeps single precision enough
        near = (abs(t) < window_ns) | (t * t * weight[i] < sigmas * sigmas)
        w = weight[i] * f32(near)
        n, s, sx, sy, st = n + f32(w > 0), s + w, sx + w * x, sy + w * y, st + w * t
        sxx, sxy, syy = sxx + w * x * x, sxy + w * x * y, syy + w * y * y
        sxt, syt = sxt + w * x * t, syt + w * y * t
    mx, my, mt = np.float64(sx) / s, np.float64(sy) / s, np.float64(st) / s
    xx, xy, yy, xt, yt = sxx - mx * sx, sxy - mx * sy, syy - my * sy, sxt - mx * st, syt - my * st
    determinant = xx * yy - xy * xy
    if not determinant > 1e-4 * (xx + yy) ** 2:  # the hits lie on a line
        return (np.nan, np.nan, np.nan), int(n)
    da, db = (xt * yy - yt * xy) / determinant, (yt * xx - xt * xy) / determinant
    return (t0 + mt - da * mx - db * my, a + da, b + db), int(n)


@vectorised
def _fit(hits: tuple, windows_ns: np.ndarray, sigmas: f32, min_hits: int) -> tuple:
    offsets, top_end, x_m, y_m, time_ns, weight = hits
    n_events = len(top_end)
    status, n_fit = np.zeros(n_events, np.uint8), np.zeros(n_events, np.uint16)
    planes = np.full((3, n_events), np.nan)
    for event in range(n_events):
        first, last = offsets[event], top_end[event]
        if last - first < min_hits:
            status[event] = _TOO_FEW_HITS
            continue
        total = moment = f32(0)
        for i in range(np.uint64(first), np.uint64(last)):
            total, moment = total + weight[i], moment + weight[i] * time_ns[i]
        plane, n = (np.float64(moment / total), 0.0, 0.0), 0
        for window_ns in windows_ns:
            plane, n = _refit((x_m, y_m, time_ns, weight), first, last, plane, window_ns, sigmas)
        east, north = -plane[1] * LIGHT_M_PER_NS, -plane[2] * LIGHT_M_PER_NS
        if n >= min_hits and east * east + north * north < 1:
            planes[0, event], planes[1, event], planes[2, event] = plane[0], east, north
            n_fit[event] = n
        else:
            status[event] = _FIT_FAILED
    return status, n_fit, planes[0], planes[1], planes[2]
