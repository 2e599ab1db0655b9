"""From a shower's footprints to photoelectrons in the PMTs of one plane.

Each step is a short loop of its own over the whole shower, in which no decision hangs on a look-up.
The tables are far larger than the processor's cache, so their rows are asked for a step ahead.
"""

from typing import NamedTuple

import numpy as np

from milagro.kernels import f32, u64
from milagro.kernels.borrowing import borrowing, rowwise
from milagro.lanes import prefetch
from milagro.physics.constants import LIGHT_M_PER_NS
from milagro.sim_detector.draws import branch, draw_counts
from milagro.sim_detector.pond.choice import Entries, on_map
from milagro.sim_detector.pond.footprints import Footprints
from milagro.sim_detector.pond.lookups import LaidMaps, Lookups, find_cells_simd
from milagro.sim_detector.pond.maps import NS_PER_DELAY, PE_OF_CODE
from milagro.sim_detector.pond.planes import Plane, cell_at
from milagro.sim_detector.pond.smooth import Draws, collect, draw_photons, pick_landings
from milagro.sim_detector.pond.tally import Arrivals, Tally, add
from milagro.sim_detector.pond.water import Water

_MOST_DRAWS_PER_PMT = 4
"""In a shower with more smooth light than this, its photoelectrons are drawn in equal groups."""


class LitPlane(NamedTuple):
    plane: Plane
    light: Footprints
    scales: np.ndarray
    places_m: np.ndarray
    """Of all the pond's PMTs: east, north, depth, and a fourth that rounds off the row."""
    most_draws: int


class Scratch(NamedTuple):
    """Room for the steps of one shower."""

    entries: Entries
    maps: LaidMaps
    found: Lookups
    draws: Draws
    arrivals: Arrivals
    tally: Tally


def most_draws(plane: Plane) -> int:
    return _MOST_DRAWS_PER_PMT * max(plane.n_pmts, 300) * plane.windows.shape[1]


@borrowing
def add_plane(lit: LitPlane, water: Water, bits: u64, scratch: Scratch, n_entries: int) -> None:
    """Tally the light that reaches a plane without touching the liner."""
    entries, maps, found, draws, arrivals, tally = scratch
    plane, light, places_m = lit.plane, lit.light, lit.places_m
    n_within = plane.neighbours.n_within
    for i in range(u64(n_entries)):
        prefetch(light.footprints, entries.footprint[i])
    _lay_maps(entries, n_entries, lit, maps, draws.mean)
    for i in range(u64(n_entries)):
        prefetch(n_within, maps.place[i] * n_within.shape[1] + maps.rings[i])
    n_drawn, group = draw_photons(draws, n_entries, lit.most_draws, branch(bits, 0))
    pick_landings(entries, light, branch(bits, 1), draws, n_drawn)

    done = 0
    while done < n_entries:
        done, n = find_cells_simd(
            maps, done, n_entries, plane.neighbours, places_m, found, light.cells
        )
        for i in range(u64(n)):
            code = light.cells[u64(found.cell[i])]["pe"]
            arrivals.n_pe[i] = maps.scale[u64(found.map[i])] * PE_OF_CODE[code]
        n = draw_counts(arrivals.n_pe, n, branch(bits, 2 + done), found.lit)
        _time_sharp_light(maps, found, n, lit, arrivals)
        add(tally, arrivals, n)

    n = collect(
        entries, light.landings, plane, places_m, water, branch(bits, 1), draws, n_drawn, arrivals
    )
    arrivals.n_pe[:n] = group
    add(tally, arrivals, n)


@rowwise
def _lay_maps(entries: Entries, n: int, lit: LitPlane, maps: LaidMaps, draws: np.ndarray) -> None:
    """Write each entry's map, and its mean number of smooth draws."""
    times = f32(lit.plane.zoom)
    for i in range(u64(n)):
        footprint = lit.light.footprints[entries.footprint[i]]
        scale, rings = lit.scales[entries.scale[i]] * entries.bundle[i], footprint["rings"]
        draws[i] = footprint["smooth_pe_m2"] * scale * f32(lit.plane.draws_per_m2)
        x_m, y_m = on_map(entries, i, footprint["x_m"], footprint["y_m"])
        x_m, y_m = entries.x_m[i] + x_m, entries.y_m[i] + y_m
        maps.x_m[i], maps.y_m[i] = x_m, y_m
        maps.place[i] = cell_at(lit.plane.neighbours.grid, x_m, y_m)
        maps.east[i], maps.north[i] = entries.east[i] * times, entries.north[i] * times
        maps.mirror[i], maps.scale[i] = entries.mirror[i], scale
        maps.time_ns[i] = entries.time_ns[i] + footprint["earliest_ns"]
        maps.rings[i] = rings
        maps.middle_cell[i] = footprint["first_cell"] + 2 * rings * (rings + 1)


@borrowing
def _time_sharp_light(maps: LaidMaps, found: Lookups, n: int, lit: LitPlane, out: Arrivals) -> None:
    for i in range(u64(n)):
        row = u64(found.lit[i])
        pmt = u64(found.pmt[row])
        delay_ns = f32(lit.light.cells[u64(found.cell[row])]["delay"]) * f32(NS_PER_DELAY)
        deeper_ns = (lit.places_m[pmt, 2] - f32(lit.plane.depth_m)) * f32(1 / LIGHT_M_PER_NS)
        out.pmt[i], out.time_ns[i] = pmt, maps.time_ns[u64(found.map[row])] + delay_ns + deeper_ns
