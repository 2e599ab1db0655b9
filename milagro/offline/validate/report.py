"""A validation as a web page and as JSON."""

import json
from dataclasses import asdict
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from milagro.offline.sampling.estimates import resolution
from milagro.offline.validate.compared_figure import Figure
from milagro.offline.validate.corsika_comparison import EDGES_M, Comparison
from milagro.offline.validate.geant4.agreement import FROM_EQUAL, FROM_TOLERANCE, Pair
from milagro.offline.validate.geant4.particle_comparison import POND_PREFIX
from milagro.offline.validate.performance import N_FIT_BINS, bias_by_band
from milagro.offline.validate.study import Study
from milagro.offline.validate.sun_area import FACTOR, THESIS_AREA_M2
from milagro.reporting import plots
from milagro.reporting.pages import Badge, Page

FORMAT = 1
HEADER = ["Figure", "Measured", "Reference", "Range", "Verdict"]


def as_json(study: Study) -> str:
    document = {
        "format": FORMAT,
        "seed": study.seed,
        "fidelity": "full",
        "quick": study.quick,
        "passed": not study.missed,
        "notes": study.notes,
        "figures": [asdict(figure) | {"in_range": figure.in_range} for figure in study.figures],
        "geant4": [pair._asdict() | {"passed": pair.agrees()} for pair in study.pairs],
        "corsika": [asdict(c) | {"ring_edges_m": EDGES_M} for c in study.comparisons],
    }
    text = json.dumps(document, default=lambda array: array.tolist())
    return json.dumps(json.loads(text, parse_constant=lambda _: None), indent=1)  # NaN to null


def write_page(study: Study, path: Path) -> None:
    verdict = (
        Badge(f"{len(study.missed)} missed", "bad") if study.missed else Badge("passed", "good")
    )
    subtitle = (
        f"Seed {study.seed}, full fidelity: {len(study.rays.events):,} cosmic-ray and "
        f"{len(study.gammas.events):,} gamma-ray triggers"
    )
    page = Page("Validation", subtitle, verdict)
    for note in study.notes:
        page.note(note)
    page.section(
        "Beside Geant4",
        "Each line is the mean over energies and angles that played no part in any fit. It fails "
        f"if that mean or any single case lies {FROM_TOLERANCE:g} statistical errors outside the "
        f"range and {FROM_EQUAL:g} from Geant4. Of {len(study.pairs)} cases, "
        f"{sum(pair.close for pair in study.pairs)} are within the range or within one error.",
    )
    _figures(page, [figure for figure in study.figures if figure.basis == "geant4"])
    with page.plot(
        "Every single comparison, in the order of the table.", rows=2, height_in=3
    ) as panels:
        draw_pairs(panels, study.pairs)
    page.section("Beside Milagro's published figures", "These are comparisons, and cannot fail.")
    _figures(page, [figure for figure in study.figures if figure.basis != "geant4"])
    if study.quick:
        page.note("A quick validation: pointing bias and effective areas were not measured.")
    _directions(page, study)
    _showers(page, study)
    if not study.quick:
        _areas(page, study)
    page.section(
        "Built-in showers beside CORSIKA's",
        "Electrons and photons above 5 MeV, or above the file's cut-off. The built-in ones are "
        "a mean over many; a few showers scatter widely about such a mean.",
    )
    for comparison in study.comparisons:
        _corsika(page, comparison)
    if not study.comparisons:
        page.note("No comparison was made: name particle files with --corsika.")
    page.write(path)


def _figures(page: Page, figures: list[Figure]) -> None:
    badges = {"pass": Badge("pass", "good"), "MISS": Badge("miss", "bad")}
    rows = [[*f.cells()[:-1], badges.get(f.verdict, f.verdict), f.remark] for f in figures]
    page.table([*HEADER, "Remark"], rows)


def draw_pairs(panels: Any, pairs: list[Pair]) -> None:
    """Single particles on the first axes, and whole showers on the second."""
    for axes, (title, of_particles) in zip(
        panels, (("Single particles", True), ("Whole showers", False)), strict=True
    ):
        own = [
            p for p in pairs if p.group.startswith(POND_PREFIX) == of_particles and p.geant4.value
        ]
        order = list(dict.fromkeys(pair.group for pair in own))
        own.sort(key=lambda pair: order.index(pair.group))
        x, tolerance = np.arange(len(own)), np.array([pair.tolerance for pair in own])
        axes.fill_between(
            x, 1 - tolerance, 1 + tolerance, step="mid", color=plots.GREY, alpha=0.25, lw=0
        )
        ratios = np.array([(p.ours.value, p.error) for p in own]).T / [p.geant4.value for p in own]
        agree = np.array([pair.agrees() for pair in own])
        for chosen, colour in ((agree, plots.BLUE), (~agree, plots.ORANGE)):
            axes.errorbar(x[chosen], *ratios[:, chosen], fmt=".", color=colour, elinewidth=0.5)
        axes.set(title=title, ylabel="Emulator over Geant4", xticks=[])
        axes.set_ylim((0.6, 1.4) if of_particles else (0, 2.2))


def _points(axes: Any, x: Any, estimates: list, **style: Any) -> None:
    axes.errorbar(x, *np.array(estimates).T, fmt="o", **style)


def _directions(page: Page, study: Study) -> None:
    gammas = study.gammas
    page.section(
        "Direction",
        "Gamma rays with the Crab's spectrum, after all cuts. Resolution is the median error over "
        "1.177. Half the angle between the fits to odd and to even channels needs no truth, but "
        "misses the errors that both halves share: the core's, and the shower's own fluctuations.",
    )
    caption = "Resolution against the size of the fit, and the median pointing error in each band."
    with page.plot(caption, columns=2, height_in=3.8) as (left, right):
        n_fit, chosen = gammas.events.n_fit, gammas.events.selected
        bins = [chosen & (n_fit > low) & (n_fit <= high) for low, high in pairwise(N_FIT_BINS)]
        middles = np.sqrt(np.multiply(N_FIT_BINS[1:], N_FIT_BINS[:-1]))
        error_deg = gammas.error_deg
        _points(left, middles, [resolution(error_deg[b]) for b in bins], label="against truth")
        halves = [resolution(gammas.half_split_deg[b] / 2) for b in bins]
        _points(left, middles, halves, label="odd/even split over two")
        left.axhline(0.75, color=plots.GREY, linestyle="--", label="Milagro, all events")
        left.set(xlabel="PMTs in the fit", ylabel="Resolution, °", ylim=(0, None))
        left.legend()

        names, down, across = zip(*bias_by_band(gammas), strict=True)
        x = np.arange(len(names))
        _points(right, x - 0.1, list(down), label="away from the zenith")
        _points(right, x + 0.1, list(across), label="in azimuth")
        right.axhspan(-0.1, 0.1, color=plots.GREY, alpha=0.15)
        right.set_xticks(x, names, rotation=45, ha="right")
        right.set(ylabel="Bias, °", ylim=(-0.25, 0.25))
        right.legend()


def _showers(page: Page, study: Study) -> None:
    page.section("Triggers, cores and the gamma/hadron cut")
    samples = {"cosmic rays": study.rays, "gamma rays": study.gammas}
    with page.plot("Each histogram has unit sum.", columns=2, rows=2, height_in=3) as grid:
        energy, zenith, core, compactness = np.ravel(grid)
        for label, sample in samples.items():
            _histogram(energy, sample.truth.energy_tev, np.geomspace(0.03, 1000, 46), label)
            _histogram(zenith, sample.truth.zenith_deg, np.linspace(0, 60, 31), label)
            values = sample.events.compactness[sample.before_gamma_cut]
            _histogram(compactness, values, np.linspace(0, 8, 41), label)
        inside = study.geometry.on_pond(study.gammas.truth.core_x_m, study.gammas.truth.core_y_m)
        for label, where in (("gammas on the pond", inside), ("gammas off it", ~inside)):
            _histogram(core, study.gammas.core_error_m[where], np.linspace(0, 150, 51), label)
        energy.set(xscale="log", xlabel="Energy of the primary, TeV")
        zenith.set(xlabel="True zenith angle, °")
        core.set(xlabel="Core error, m")
        compactness.set(xlabel="Compactness")
        for axes in (energy, zenith, core, compactness):
            axes.legend()


def _histogram(axes: Any, values: np.ndarray, edges: np.ndarray, label: str) -> None:
    axes.stairs(np.histogram(values, edges)[0] / max(len(values), 1), edges, label=label, lw=1.5)


def _areas(page: Page, study: Study) -> None:
    areas = [(f.value, f.error) for f in study.figures if f.name.startswith("area_")]
    if not areas:
        return
    page.section(
        "Effective area along the Sun's path",
        "Only the events within the search bin count toward a limit.",
    )
    energies, thesis = np.array(list(THESIS_AREA_M2.items())).T
    with page.plot(f"The band spans a factor {FACTOR} about the thesis.") as axes:
        axes.fill_between(energies, thesis / FACTOR, thesis * FACTOR, color=plots.GREY, alpha=0.15)
        axes.plot(energies, thesis, color=plots.GREY, label="thesis")
        _points(axes, energies, areas, label="emulator, after cuts")
        in_bin = [(f.value, f.error) for f in study.figures if f.name.startswith("bin_area_")]
        _points(axes, energies, in_bin, label="emulator, within the bin")
        axes.set(xscale="log", yscale="log", xlabel="Energy, TeV", ylabel="Area, m²")
        axes.legend()


def _corsika(page: Page, c: Comparison) -> None:
    r_m = np.sqrt(EDGES_M[1:] * EDGES_M[:-1])
    caption = (
        f"{c.file}: {c.description}. Muons per shower: {c.corsika.muons:.1f} ± "
        f"{c.muons_error:.1f} in CORSIKA, {c.built_in.muons:.1f} built in."
    )
    with page.plot(caption, columns=2) as (density, delay):
        density.errorbar(r_m, c.corsika.density_m2, c.density_error_m2, fmt="o", label="CORSIKA")
        density.plot(r_m, c.built_in.density_m2, label="built in")
        delay.plot(r_m, c.corsika.median_delay_ns, "o", label="CORSIKA")
        delay.plot(r_m, c.built_in.median_delay_ns, label="built in")
        for axes, label in ((density, "Particles per m²"), (delay, "Median delay, ns")):
            axes.set(xscale="log", yscale="log", xlabel="Distance from the axis, m", ylabel=label)
            axes.legend()
