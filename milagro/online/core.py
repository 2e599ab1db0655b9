"""The core: where the shower's axis meets the ground."""

from dataclasses import dataclass

import numpy as np

from milagro.configs.geometry import PITCH_M, TOP
from milagro.configs.reconstruction import CoreSettings
from milagro.daq.columns import Table, column
from milagro.kernels import vectorised
from milagro.online.calibrator import Hits

RIM_PMTS = 3
"""The rim is this many PMTs wide."""
_INNER_X_M = (TOP.columns / 2 - RIM_PMTS) * PITCH_M
_INNER_Y_M = (TOP.rows / 2 - RIM_PMTS) * PITCH_M
_N_INNER = (TOP.columns - 2 * RIM_PMTS) * (TOP.rows - 2 * RIM_PMTS)
_N_RIM = TOP.size - _N_INNER
f32 = np.float32


@dataclass(frozen=True, eq=False)
class Cores(Table):
    x_m: np.ndarray = column("<f4", "East of the pond's middle; NaN without hits")
    y_m: np.ndarray = column("<f4", "North of the pond's middle")


def locate_core(hits: Hits, settings: CoreSettings) -> Cores:
    """Estimate each core from the top layer's light.

    Light falls off with distance from the axis, so its centroid is a fair estimate on the pond. If
    the rim is the brighter part, the core is outside, where only its bearing can be measured.
    """
    columns = (hits.offsets, hits.top_end, hits.x_m, hits.y_m, hits.pe)
    return Cores(*_locate(columns, settings.edge_ratio, settings.outside_m))


@vectorised
def _locate(hits: tuple, edge_ratio: float, outside_m: float) -> tuple:
    offsets, top_end, x_m, y_m, pe = hits
    core_x, core_y = np.empty(len(top_end), f32), np.empty(len(top_end), f32)
    for event in range(len(top_end)):
        light = light_x = light_y = root = root_x = root_y = inner = f32(0)
        for i in range(np.uint64(offsets[event]), np.uint64(top_end[event])):
            x, y, weight = x_m[i], y_m[i], np.sqrt(pe[i])
            light, light_x, light_y = light + pe[i], light_x + pe[i] * x, light_y + pe[i] * y
            root, root_x, root_y = root + weight, root_x + weight * x, root_y + weight * y
            inner += weight * f32((abs(x) < f32(_INNER_X_M)) & (abs(y) < f32(_INNER_Y_M)))
        if (root - inner) / _N_RIM > edge_ratio * inner / _N_INNER:
            scale = outside_m / max(np.hypot(root_x, root_y), 1e-9)
            core_x[event], core_y[event] = root_x * scale, root_y * scale
        else:
            core_x[event], core_y[event] = light_x / light, light_y / light
    return core_x, core_y
