"""A comparison of two reconstructions as a table, a JSON document and a page."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from milagro.configs.reading.loading import plain
from milagro.offline.compare.measures import (
    TITLES,
    differences,
    energy_bands,
    figures,
    score_scan,
)
from milagro.offline.compare.pairing import Pair, Side
from milagro.offline.sampling.estimates import Estimate
from milagro.reporting import plots
from milagro.reporting.pages import MISSING, Page

FORMAT = 1
_SCAN = {
    "gammas_kept": "Gammas kept, %",
    "hadrons_kept": "Hadrons kept, %",
    "quality": "Quality",
    "resolution": "Resolution, °",
    "radius": "Best bin, °",
    "sensitivity": "Sensitivity",
    "median_energy": "Median energy, TeV",
}


def summary_table(pair: Pair) -> tuple[list[str], list[list[str]]]:
    """A header and rows, without those that neither side can fill."""
    one, other = (figures(side, pair.first) for side in pair.sides)
    rows = [[title, _text(one[name]), _text(other[name])] for name, title in TITLES.items()]
    header = [f"{len(pair.first.events):,} triggers", pair.first.name, pair.second.name]
    return header, [row for row in rows if row[1:] != [MISSING] * 2]


def as_json(pair: Pair) -> str:
    def numbers(estimates: dict[str, Estimate]) -> dict[str, Any]:
        return {k: e._asdict() if math.isfinite(e.value) else None for k, e in estimates.items()}

    def describe(side: Side) -> dict[str, Any]:
        scan = score_scan(side, pair.first)
        return {
            "run": side.name,
            "figures": numbers(figures(side, pair.first)),
            "score_cuts": [{"min_gamma_score": cut, **numbers(row)} for cut, row in scan.items()],
            "energy_bands": [
                band._asdict() | numbers({"bias": band.bias, "resolution": band.resolution})
                for band in energy_bands(side)
            ],
        }

    head = {"format": FORMAT, "triggers": len(pair.first.events), "notes": pair.notes}
    sides = {"first": describe(pair.first), "second": describe(pair.second)}
    return json.dumps(head | sides, indent=2)


def write_page(pair: Pair, path: Path) -> None:
    page = Page("Two reconstructions of one run", f"{pair.first.name} and {pair.second.name}")
    for note in pair.notes:
        page.note(note)
    page.table(*summary_table(pair))
    page.text(
        "Resolution is the median angle to the true direction over 1.177. Efficiencies are those "
        "of the gamma/hadron cut, after the others. Sensitivity is the significance of a weak "
        "source with the gammas' spectrum, in each reconstruction's own best bin. Energy bias and "
        "resolution are the median and half the 68% width of log10(estimate / truth). Errors are "
        "statistical."
    )
    _settings(page, pair)
    _errors(page, pair)
    for side in pair.sides:
        _scores(page, side, pair.first)
        _energies(page, side)
    page.section("Event by event")
    with page.plot("How far the two reconstructions lie apart.", columns=2) as panels:
        labels, limits = ("Between directions, °", "Between cores, m"), (4, 100)
        for axes, values, label, most in zip(
            panels, differences(pair), labels, limits, strict=True
        ):
            axes.stairs(*np.histogram(values, np.linspace(0, most, 51)), lw=1.5)
            axes.set(xlabel=label, ylabel="Events")
    page.write(path)


def _text(estimate: Estimate) -> str:
    return estimate.text(unknown=MISSING)


def _settings(page: Page, pair: Pair) -> None:
    def flat(name: str, value: Any) -> Iterator[tuple[str, str]]:
        if isinstance(value, dict):
            for key, inner in value.items():
                yield from flat(f"{name}.{key}", inner)
        else:
            yield name, str(value)

    def described(side: Side) -> dict[str, str]:
        tables = ("reconstruction", "analysis")
        found = dict(row for t in tables for row in flat(t, plain(getattr(side.settings, t))))
        return found | side.files

    one, other = map(described, pair.sides)
    page.section("What differs")
    if rows := [[name, one[name], other[name]] for name in one if one[name] != other[name]]:
        page.table(["Setting", pair.first.name, pair.second.name], rows)
    else:
        page.text("Both have the same settings of reconstruction and analysis.")


def _errors(page: Page, pair: Pair) -> None:
    kinds = {
        "Gammas": [side.gammas for side in pair.sides],
        "Hadrons": [side.hadrons for side in pair.sides],
    }
    inside = pair.first.on_pond
    for kind, (one, other) in kinds.items():
        if not (both := one & other).any():
            continue
        page.section(f"{kind} against the truth")
        caption = f"The {both.sum():,} that reach the gamma/hadron cut in both."
        with page.plot(caption, columns=3, sharey=True) as (direction, on, off):
            for side in pair.sides:
                label = " " + plots.literal(side.name)  # a leading underscore would hide it
                _share_within(direction, side.error_deg[both], 3, label)
                _share_within(on, side.core_error_m[both & inside], 40, label)
                _share_within(off, side.core_error_m[both & ~inside], 150, label)
            direction.set(xlabel="Direction error, °", ylabel="Share within", ylim=(0, 1))
            on.set(xlabel="Core error on the pond, m")
            off.set(xlabel="Core error off the pond, m")
            direction.legend(loc="lower right")


def _share_within(axes: Any, errors: np.ndarray, most: float, label: str) -> None:
    limits = np.linspace(0, most, 100)
    axes.plot(limits, np.searchsorted(np.sort(errors), limits) / max(len(errors), 1), label=label)


def _scores(page: Page, side: Side, first: Side) -> None:
    if not (scan := score_scan(side, first)):
        return
    page.section(f"The gamma score of {side.name}")
    rows = [[cut, *(_text(row[name]) for name in _SCAN)] for cut, row in scan.items()]
    page.table(["Cut", *_SCAN.values()], rows)
    with page.plot("Before the gamma/hadron cut, which is the line.") as axes:
        for label, chosen in (("gammas", side.gammas), ("hadrons", side.hadrons)):
            counts = np.histogram(side.events.gamma_score[chosen], np.linspace(0, 1, 101))
            axes.stairs(*counts, label=label, lw=1.5)
        axes.axvline(side.settings.analysis.min_gamma_score, color=plots.GREY)
        axes.set(xlabel="Gamma score", ylabel="Events", yscale="symlog", ylim=(0, None))
        axes.legend()


def _energies(page: Page, side: Side) -> None:
    if not (bands := energy_bands(side)):
        return
    page.section(f"The energy estimate of {side.name}")
    page.table(
        ["True energy, TeV", "Gammas", "Bias, log10", "Resolution, log10"],
        [
            [f"{b.low_tev:g}–{b.high_tev:g}", b.gammas, _text(b.bias), _text(b.resolution)]
            for b in bands
        ],
    )
    edges = np.geomspace(0.1, 300, 50)
    samples = {"Gammas": side.gammas, "Selected gammas": side.gammas & side.events.selected}
    with page.plot("On the line, the estimate is right.", columns=2, height_in=4) as panels:
        for axes, (title, chosen) in zip(panels, samples.items(), strict=True):
            true_tev, seen_tev = side.truth.energy_tev[chosen], side.events.energy_tev[chosen]
            counts = np.histogram2d(seen_tev, true_tev, (edges, edges))[0]
            axes.pcolormesh(edges, edges, np.ma.masked_equal(counts, 0))
            axes.plot(edges, edges, color=plots.VERMILION)
            axes.set(xscale="log", yscale="log", title=title)
            axes.set(xlabel="True energy, TeV", ylabel="Estimate, TeV")
