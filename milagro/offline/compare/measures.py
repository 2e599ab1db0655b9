"""The figures by which two reconstructions of one run are compared."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from milagro.offline.compare.pairing import Pair, Side
from milagro.offline.sampling.estimates import Estimate, median, percent_true, resolution
from milagro.sim_detector.sources.directions import offsets_deg, unit_vectors

RADII_DEG = np.arange(4, 61) / 20
SCORE_CUTS = (0.5, 0.7, 0.8, 0.9, 0.95, 0.97)
ENERGY_EDGES_TEV = (0.1, 0.3, 1, 3, 10, 30, 100, 1000)
LEAST_EVENTS = 10
"""With fewer, a figure is not given."""
UNKNOWN = Estimate(math.nan, math.nan)

TITLES = {
    "fitted": "Triggers with a direction, %",
    "selected": "Triggers selected, %",
    "resolution": "Resolution of its own selected gammas, °",
    "resolution_same": "Resolution of the gammas that the first selects, °",
    "resolution_gammas": "Resolution of gammas before the gamma/hadron cut, °",
    "resolution_hadrons": "Resolution of hadrons before that cut, °",
    "core_on": "Median core error of gammas on the pond, m",
    "core_off": "Median core error of gammas off the pond, m",
    "core_hadrons": "Median core error of hadrons, m",
    "gammas_kept": "Gammas kept, %",
    "hadrons_kept": "Hadrons kept, %",
    "quality": "Gamma efficiency over the root of hadron efficiency",
    "sensitivity": "Point-source sensitivity, over the first's",
    "radius": "Best bin radius, °",
    "median_energy": "Median true energy of selected gammas, TeV",
    "energy_bias": "Energy bias of gammas, log10",
    "energy_resolution": "Energy resolution of gammas, log10",
    "energy_bias_selected": "Energy bias of selected gammas, log10",
    "energy_resolution_selected": "Energy resolution of selected gammas, log10",
    "turn": "Median angle to the first's direction, °",
    "shift": "Median distance to the first's core, m",
    "also_selected": "Selected of those that the first selects, %",
}


class EnergyBand(NamedTuple):
    low_tev: float
    high_tev: float
    gammas: int
    bias: Estimate
    resolution: Estimate


def figures(side: Side, first: Side) -> dict[str, Estimate]:
    """By the names of `TITLES`. Those that the run cannot give are NaN."""
    events, gammas, hadrons = side.events, side.gammas, side.hadrons
    chosen = gammas & events.selected
    found = cut_figures(side, events.selected, first) | {
        "fitted": percent_true(np.isfinite(events.zenith_deg)),
        "selected": percent_true(events.selected),
        "resolution_same": _resolution(side.error_deg[first.gammas & first.events.selected]),
        "resolution_gammas": _resolution(side.error_deg[gammas]),
        "resolution_hadrons": _resolution(side.error_deg[hadrons]),
        "core_on": _median(side.core_error_m[gammas & side.on_pond]),
        "core_off": _median(side.core_error_m[gammas & ~side.on_pond]),
        "core_hadrons": _median(side.core_error_m[hadrons]),
        "energy_bias": _median(side.energy_error[gammas]),
        "energy_resolution": _half_width(side.energy_error[gammas]),
        "energy_bias_selected": _median(side.energy_error[chosen]),
        "energy_resolution_selected": _half_width(side.energy_error[chosen]),
    }
    if side is not first:
        turn_deg, shift_m = differences(Pair(first, side, []))
        found["turn"], found["shift"] = _median(turn_deg), _median(shift_m)
        found["also_selected"] = _percent(events.selected[first.events.selected])
    return {name: found.get(name, UNKNOWN) for name in TITLES}


def differences(pair: Pair) -> tuple[np.ndarray, np.ndarray]:
    """Between each event's two directions, in degrees, and between its two cores, in metres."""
    one, other = pair.first.events, pair.second.events
    turn = offsets_deg(*(unit_vectors(e.zenith_deg, e.azimuth_deg) for e in (one, other)))
    return np.hypot(*turn), np.hypot(one.core_x_m - other.core_x_m, one.core_y_m - other.core_y_m)


def cut_figures(side: Side, selected: np.ndarray, first: Side) -> dict[str, Estimate]:
    """What follows from one choice of events."""
    chosen = side.gammas & selected
    gammas, hadrons = _percent(selected[side.gammas]), _percent(selected[side.hadrons])
    radius_deg, signal = _best_bin(side, selected)
    noise, first_noise = _noise(side, selected), _noise(first, first.events.selected)
    significance = _ratio(signal, noise)
    reference = _ratio(_best_bin(first, first.events.selected)[1], first_noise)
    gain = _ratio(significance, reference)
    enough = math.isfinite(noise.value)
    return {
        "resolution": _resolution(side.error_deg[chosen]),
        "gammas_kept": gammas,
        "hadrons_kept": hadrons,
        "quality": _ratio(gammas, _root(hadrons)).times(0.1) if enough else UNKNOWN,
        "sensitivity": Estimate(gain.value, 0) if selected is first.events.selected else gain,
        "radius": Estimate(radius_deg, 0),
        "median_energy": _median(side.truth.energy_tev[chosen]),
    }


def score_scan(side: Side, first: Side) -> dict[float, dict[str, Estimate]]:
    """The figures at other values of analysis.min_gamma_score, if the events have scores."""
    score = side.events.gamma_score
    if not np.isfinite(score[side.gammas | side.hadrons]).any():
        return {}
    return {c: cut_figures(side, side.before_gamma_cut & (score >= c), first) for c in SCORE_CUTS}


def energy_bands(side: Side) -> list[EnergyBand]:
    """By true energy, for gammas before the gamma/hadron cut."""
    true_tev, bands = side.truth.energy_tev, []
    usable = side.gammas & np.isfinite(side.energy_error)
    for low, high in pairwise(ENERGY_EDGES_TEV):
        errors = side.energy_error[usable & (true_tev >= low) & (true_tev < high)]
        if len(errors) >= LEAST_EVENTS:
            bands.append(EnergyBand(low, high, len(errors), median(errors), _half_width(errors)))
    return bands


def _best_bin(side: Side, selected: np.ndarray) -> tuple[float, Estimate]:
    """A weak source's significance goes as the gammas in its bin over the bin's radius."""
    within = np.searchsorted(np.sort(side.error_deg[side.gammas & selected]), RADII_DEG)
    best = np.argmax(within / RADII_DEG)
    if within[best] < LEAST_EVENTS:
        return math.nan, UNKNOWN
    radius_deg = float(RADII_DEG[best])
    return radius_deg, _count(int(within[best])).times(1 / radius_deg)


def _noise(side: Side, selected: np.ndarray) -> Estimate:
    """And inversely as the root of the number of selected hadrons."""
    n = int(np.count_nonzero(side.hadrons & selected))
    return _root(_count(n)) if n >= LEAST_EVENTS else UNKNOWN


def _count(n: int) -> Estimate:
    return Estimate(n, math.sqrt(n))


def _root(x: Estimate) -> Estimate:
    return Estimate(math.sqrt(x.value), x.error / math.sqrt(x.value) / 2)


def _ratio(a: Estimate, b: Estimate) -> Estimate:
    """As if the two were independent, which overstates the error if they share events."""
    return Estimate(a.value / b.value, math.hypot(a.error, a.value * b.error / b.value) / b.value)


def _percent(mask: np.ndarray) -> Estimate:
    return percent_true(mask) if len(mask) >= LEAST_EVENTS else UNKNOWN


def _median(values: np.ndarray) -> Estimate:
    values = values[np.isfinite(values)]
    return median(values) if len(values) >= LEAST_EVENTS else UNKNOWN


def _resolution(error_deg: np.ndarray) -> Estimate:
    return resolution(error_deg) if len(error_deg) >= LEAST_EVENTS else UNKNOWN


def _half_width(values: np.ndarray) -> Estimate:
    """Of the middle 68%, with the error that it would have for a Gaussian."""
    values = values[np.isfinite(values)]
    if len(values) < LEAST_EVENTS:
        return UNKNOWN
    width = float(np.diff(np.quantile(values, [0.16, 0.84]))[0]) / 2
    return Estimate(width, 0.96 * width / math.sqrt(len(values)))
