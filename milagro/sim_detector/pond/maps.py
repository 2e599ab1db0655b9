"""The sharp part of a footprint: a map of the light that a PMT gets, by its place.

The middle cell is about a PMT's size, and cells grow outward. A map reaches as far as it matters
where exactly a PMT stands: beyond, a PMT seldom gets two photoelectrons.
"""

import math

import numpy as np

from milagro.kernels import f32, inlined

FOOTPRINT = np.dtype(
    [(name, "f4") for name in ("x_m", "y_m", "earliest_ns", "sharp_pe_m2", "smooth_pe_m2")]
    + [("rings", "i4"), ("first_cell", "i4")]
)
"""The map's middle and first light; photoelectrons times area, summed over the map and over
all else; the cells from the middle to an edge; and where the cells are stored, row by row."""

CELL = np.dtype([("pe", "u1"), ("delay", "u1")])
"""In a byte each, so that the maps in use stay in the processor's cache."""
STEPS_PER_OCTAVE, ONE_PE = 8, 96
PE_OF_CODE = np.append(0, 2 ** ((np.arange(1, 256) - ONE_PE) / STEPS_PER_OCTAVE)).astype("f4")
NS_PER_DELAY = 1 / 3

MOST_RINGS, CELLS_PER_ROOT, CORE_M = 21, 5.0, 0.5
REACH_M = CORE_M * ((1 + (np.arange(MOST_RINGS + 1) + 0.5) / CELLS_PER_ROOT) ** 2 - 1)
"""The radius of a map by its number of rings, and the cells' edges along either axis, zoomed."""


def zoom(depth_m: float) -> float:
    """Patterns are smaller in shallow water, so lengths are multiplied by this before mapping."""
    return min(max(math.sqrt(2.7 / depth_m), 1.0), 2.0)


@inlined
def cell_from_middle(offset_m: f32) -> np.int32:
    """Along one axis."""
    cells = (np.sqrt(f32(1) + abs(offset_m) * f32(1 / CORE_M)) - f32(1)) * f32(CELLS_PER_ROOT)
    return np.int32(np.copysign(min(cells, f32(1000)) + f32(0.5), offset_m))
