"""Figures of a beam of showers. Geant4's and the built-in ones go through this same code.

Errors come from drawing the showers again with replacement, since each is thrown many times.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from milagro.configs.geometry import MILAGRO
from milagro.configs.reading.loading import load_settings
from milagro.configs.sections.sources import CRAB_INDEX, CosmicRaySettings
from milagro.daq.columns import Table, column
from milagro.daq.cuts import reaches_gamma_cut
from milagro.daq.events import Truth
from milagro.daq.raw import RawEvents
from milagro.offline.preparation.calibration_choice import resolve_calibration
from milagro.offline.sampling.estimates import MEDIAN_PER_SIGMA, Estimate, weighted_median
from milagro.offline.sampling.samples import core_errors_m, pointing_errors_deg
from milagro.offline.validate.ground import Ground
from milagro.online.chain import Chain
from milagro.sim_detector.particles import ELECTRON, HADRON, MUON, PHOTON

CHAINS = {"thesis": "milagro", "improved": "improved"}
"""And the scenario whose cuts each uses."""
RINGS_M = np.array([0, 30, 100, 400])
LEAST_COUNTED = 20
"""Particles or events, below which a figure is not given."""
_RESAMPLES = 100
_BEST_BIN_SIGMAS = 1.585

Figures = dict[str, Estimate]


class Beam(NamedTuple):
    primary: str
    energy_tev: float
    zenith_deg: float
    core_radius_m: float

    def __str__(self) -> str:
        return f"{self.primary} of {self.energy_tev:g} TeV at {self.zenith_deg:g}°"


@dataclass(frozen=True, eq=False)
class Triggers(Table):
    """As one chain sees them."""

    shower: np.ndarray = column("<i8", "Which shower was thrown")
    on_pond: np.ndarray = column("|b1", "Whether the true core is")
    fitted: np.ndarray = column("|b1", "Passes the cuts on the fit and on zenith angle")
    selected: np.ndarray = column("|b1", "Also the gamma/hadron cut")
    error_deg: np.ndarray = column("<f4", "Angle to the true direction")
    core_error_m: np.ndarray = column("<f4", "Distance to the true core")


class Exposed(NamedTuple):
    beam: Beam
    n_showers: int
    n_throws: int
    triggers: Mapping[str, Triggers]
    """By chain."""
    repeats: int = 1
    """How often each throw went through the electronics."""

    @property
    def m2_per_trigger(self) -> float:
        return math.pi * self.beam.core_radius_m**2 / (self.n_throws * self.repeats)


class BothChains:
    def __init__(self) -> None:
        self._settings = {name: load_settings(scenario) for name, scenario in CHAINS.items()}
        self._chains = {
            name: Chain(s, resolve_calibration(s)) for name, s in self._settings.items()
        }

    def expose(
        self, beam: Beam, n_showers: int, n_throws: int, seen: Iterable[tuple[RawEvents, Truth]]
    ) -> Exposed:
        """`Truth.event` numbers the throws, in which the showers take turns."""
        found: dict[str, list[Triggers]] = {name: [] for name in CHAINS}
        for raw, truth in seen:
            for name, chain in self._chains.items():
                events = chain.reconstruct(raw).events
                triggers = Triggers.of(
                    shower=truth.event % n_showers,
                    on_pond=MILAGRO.on_pond(truth.core_x_m, truth.core_y_m),
                    fitted=reaches_gamma_cut(events, self._settings[name].analysis),
                    selected=events.selected,
                    error_deg=np.hypot(*pointing_errors_deg(events, truth)),
                    core_error_m=core_errors_m(events, truth),
                )
                found[name].append(triggers)
        joined = {name: Triggers.concatenate(parts) for name, parts in found.items()}
        return Exposed(beam, n_showers, n_throws, joined)


def ground_figures(ground: Ground) -> Figures:
    kinds = {
        "electrons": ground.kind == ELECTRON,
        "photons": ground.kind == PHOTON,
        "muons": ground.kind == MUON,
        "hadrons": ground.kind >= HADRON,
    }
    counts = {name: ground.counts(chosen, RINGS_M) for name, chosen in kinds.items()}
    ln_size = np.log1p((counts["electrons"] + counts["photons"]).sum(axis=1))

    def figures(weights: Sequence[np.ndarray]) -> dict[str, float]:
        found = {"spread of ln size": math.sqrt(np.cov(ln_size, fweights=weights[0]))}
        for name, by_ring in counts.items():
            for ring in np.flatnonzero(by_ring.sum(axis=0) >= LEAST_COUNTED):
                where = f"{name} at {RINGS_M[ring]} to {RINGS_M[ring + 1]} m"
                found[where] = np.average(by_ring[:, ring], weights=weights[0])
        return found

    return _with_errors(figures, [ground.n_showers])


def beam_figures(exposed: Exposed) -> Figures:
    least = LEAST_COUNTED * exposed.repeats

    def figures(weights: Sequence[np.ndarray]) -> dict[str, float]:
        weight = weights[0][exposed.triggers["thesis"].shower] * exposed.m2_per_trigger
        found = {"trigger area": weight.sum()} if len(weight) >= least else {}
        for name, triggers in exposed.triggers.items():
            found |= _of_chain(name, triggers, weight, least)
        return found

    return _with_errors(figures, [exposed.n_showers])


def spectrum_figures(beams: Sequence[Exposed]) -> dict[str, Figures]:
    """For gamma rays with the Crab's spectrum, over a background of protons with theirs."""
    indices = {"gamma": CRAB_INDEX, "proton": CosmicRaySettings().proton_index}
    used = [e for e in beams if e.beam.primary in indices and e.beam.zenith_deg <= 30]
    is_gamma = np.concatenate(
        [np.full(len(e.triggers["thesis"]), e.beam.primary == "gamma") for e in used]
    )
    joined = {name: Triggers.concatenate([e.triggers[name] for e in used]) for name in CHAINS}

    def figures(weights: Sequence[np.ndarray]) -> dict[str, float]:
        # The energies are half a decade apart, so each stands for a like step in their logarithm.
        weight = np.concatenate(
            [
                own[e.triggers["thesis"].shower]
                * e.m2_per_trigger
                * e.beam.energy_tev ** (1 - indices[e.beam.primary])
                for e, own in zip(used, weights, strict=True)
            ]
        )
        found: dict[str, float] = {}
        significance = {}
        for name, t in joined.items():
            gammas, hadrons = (weight * t.selected * side for side in (is_gamma, ~is_gamma))
            resolution_deg = weighted_median(t.error_deg, gammas) / MEDIAN_PER_SIGMA
            radius_deg = _BEST_BIN_SIGMAS * resolution_deg
            significance[name] = (
                gammas
                @ (t.error_deg < radius_deg)
                / math.sqrt(hadrons.sum() or math.nan)
                / radius_deg
            )
            found |= {
                f"gamma|{k}": v for k, v in _of_chain(name, t[is_gamma], weight[is_gamma]).items()
            }
            found[f"gamma|{name} resolution after the cut"] = resolution_deg
            found[f"proton|{name} share kept"] = hadrons.sum() / (weight @ (t.fitted & ~is_gamma))
        return found | {
            "gamma|improved over thesis sensitivity": significance["improved"]
            / significance["thesis"]
        }

    by_primary: dict[str, Figures] = {primary: {} for primary in indices}
    for key, estimate in _with_errors(figures, [e.n_showers for e in used]).items():
        primary, name = key.split("|")
        by_primary[primary][name] = estimate
    return by_primary


def _of_chain(
    name: str, t: Triggers, weight: np.ndarray, least: int = LEAST_COUNTED
) -> dict[str, float]:
    found, fitted = {}, weight * t.fitted
    if t.fitted.sum() >= least:
        found["resolution"] = weighted_median(t.error_deg, fitted) / MEDIAN_PER_SIGMA
        found["share kept"] = weight @ t.selected / (fitted.sum() or math.nan)
    for where, chosen in (("on", t.on_pond), ("off", ~t.on_pond)):
        if (t.fitted & chosen).sum() >= least:
            found[f"core error {where} the pond"] = weighted_median(t.core_error_m, fitted * chosen)
    return {f"{name} {what}": value for what, value in found.items()}


def _with_errors(
    figures: Callable[[Sequence[np.ndarray]], dict[str, float]], n_showers: Sequence[int]
) -> Figures:
    """`figures` takes, for each beam, how often each of its showers counts."""
    rng = np.random.default_rng(0)
    again = [
        figures([rng.multinomial(n, np.full(n, 1 / n)) for n in n_showers])
        for _ in range(_RESAMPLES)
    ]
    found = figures([np.ones(n, int) for n in n_showers])
    spreads = {name: np.array([other[name] for other in again]) for name in found}
    return {
        name: Estimate(float(value), float(np.nanstd(spreads[name])))
        for name, value in found.items()
        if np.isfinite(value) and np.isfinite(spreads[name]).sum() > _RESAMPLES / 2
    }
