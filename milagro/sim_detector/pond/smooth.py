"""The smooth part of footprints: photons drawn one by one, and the PMTs that they reach."""

from typing import NamedTuple

import numpy as np

from milagro.kernels import f32, u64
from milagro.kernels.borrowing import borrowing, rowwise
from milagro.lanes import WIDTH, prefetch
from milagro.lanes.rows import keep_rows
from milagro.sim_detector.draws import draw, draw_rows, fraction
from milagro.sim_detector.pond.choice import Entries, on_map
from milagro.sim_detector.pond.footprints import Footprints
from milagro.sim_detector.pond.planes import NO_PMT, Plane, collector_at
from milagro.sim_detector.pond.tally import Arrivals
from milagro.sim_detector.pond.water import Vector, Water, contains, travel_ns


class Draws(NamedTuple):
    """One shower's photons."""

    mean: np.ndarray
    chosen: np.ndarray
    """These two go by entry, and the rest by photon."""
    entry: np.ndarray
    row: np.ndarray
    """In the table that the photon is taken from."""
    arrives: np.ndarray

    @classmethod
    def empty(cls, n_entries: int, n_photons: int) -> "Draws":
        by_entry = (np.empty(n_entries + WIDTH, kind) for kind in (np.float32, np.int32))
        return cls(*by_entry, *np.empty((3, n_photons + WIDTH), np.uint32))


def room_for_draws(most: int) -> int:
    """More photons than `draw_photons` ever gives."""
    return int(2 * most + 10 * np.sqrt(2 * most)) + 20


@borrowing
def draw_photons(draws: Draws, n_entries: int, most: int, bits: u64) -> tuple[int, f32]:
    """List each entry a Poisson number of times. Returns the list's length, and how many photons
    each draw stands for: one, unless there would be twice `most`."""
    total = f32(0)
    for i in range(u64(n_entries)):
        total += draws.mean[i]
    group = f32(max(np.floor(total / most), 1))
    if group > 1:
        for i in range(u64(n_entries)):
            draws.mean[i] /= group
    return max(draw_rows(draws.mean, n_entries, bits, draws.chosen, draws.entry), 0), group


@rowwise
def pick_landings(entries: Entries, light: Footprints, stream: u64, draws: Draws, n: int) -> None:
    """Give each of n draws one of its case's landings, and ask for that ahead of its use."""
    for i in range(u64(n)):
        case = u64(entries.case[draws.entry[i]])
        first, last = light.first_landing[case], light.first_landing[case + u64(1)]
        draws.row[i] = first + np.int32(fraction(draw(stream + i), 0) * f32(np.int32(last - first)))
    for i in range(u64(n)):
        prefetch(light.landings, draws.row[i])


@rowwise
def collect(
    entries: Entries,
    landings: np.ndarray,
    plane: Plane,
    places_m: np.ndarray,
    water: Water,
    stream: u64,
    draws: Draws,
    n: int,
    out: Arrivals,
) -> int:
    """Give each landing to the PMT whose window it falls in, if any. Returns how many arrive."""
    for i in range(u64(n)):
        entry, landing = draws.entry[i], landings[draws.row[i]]
        entry_x_m, entry_y_m = entries.x_m[entry], entries.y_m[entry]
        x_m, y_m = on_map(entries, entry, landing["x_m"], landing["y_m"])
        pmt = collector_at(plane, entry_x_m + x_m, entry_y_m + y_m, fraction(draw(stream + i), 1))
        x_m, y_m = on_map(entries, entry, landing["from_x_m"], landing["from_y_m"])
        source = Vector(entry_x_m + x_m, entry_y_m + y_m, landing["from_depth_m"])
        at = min(pmt, u64(len(places_m) - 1))
        flight_ns = travel_ns(
            places_m[at, 0] - source.x, places_m[at, 1] - source.y, places_m[at, 2] - source.down
        )
        out.pmt[i], out.time_ns[i] = pmt, entries.time_ns[entry] + landing["from_ns"] + flight_ns
        # Mirrored light seems to come from above the water.
        in_water = contains(water, Vector(source.x, source.y, abs(source.down)))
        draws.arrives[i] = (pmt != NO_PMT) & in_water
    keep_rows(out.pmt, draws.arrives, n)
    return keep_rows(out.time_ns, draws.arrives, n)
