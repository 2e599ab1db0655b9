"""What a scan measures at each step, with statistical errors."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from milagro.configs.sections.sources import Restriction
from milagro.configs.settings import Settings
from milagro.daq.cuts import reaches_gamma_cut
from milagro.daq.events import LONE_MUON, LONE_SOFT, NOISE, Primary
from milagro.daq.readout import Readout
from milagro.offline.preparation.calibration_choice import resolve_calibration
from milagro.offline.sampling.beam import expose
from milagro.offline.sampling.estimates import Estimate, percent_true, percentage, resolution
from milagro.offline.sampling.samples import (
    GAMMA_SKY,
    on_all_cores,
    pointing_errors_deg,
    until_enough,
    with_sky,
)
from milagro.offline.scan.steps import Step
from milagro.online.chain import Chain

AREA_ENERGIES_TEV, AREA_ZENITH_DEG = (0.1, 1, 10), 20.0
CAUSES = {"muon": LONE_MUON, "soft": LONE_SOFT, "noise": NOISE}


class Quantity(NamedTuple):
    name: str
    title: str
    unit: str


RATES = (
    Quantity("rate_hz", "All triggers", "Hz"),
    Quantity("shower_hz", "Showers", "Hz"),
    Quantity("muon_hz", "Lone muons", "Hz"),
    Quantity("soft_hz", "Lone soft particles", "Hz"),
    Quantity("noise_hz", "Chance", "Hz"),
)
LOST = Quantity("readout_percent", "Lost in readout", "%")
AREAS = tuple(Quantity(f"area_{e:g}_tev_m2", f"{e:g} TeV", "m²") for e in AREA_ENERGIES_TEV)
SELECTED_AREAS = tuple(Quantity(f"selected_{q.name}", f"{q.title} after cuts", "m²") for q in AREAS)
RESOLUTION = Quantity("resolution_deg", "Resolution", "°")
EFFICIENCIES = (
    Quantity("gammas_fitted_percent", "Gammas fitted", "%"),
    Quantity("gammas_kept_percent", "Gammas kept", "%"),
    Quantity("hadrons_rejected_percent", "Hadrons rejected", "%"),
)
QUANTITIES = (*RATES, LOST, *AREAS, *SELECTED_AREAS, RESOLUTION, *EFFICIENCIES)

Point = dict[str, Estimate]


def measure_all(key: str, steps: Sequence[Step], n_events: int) -> list[Point]:
    # A step that lacks a calibration or a file is refused before any is simulated.
    jobs = [(settings, Chain(settings, resolve_calibration(settings))) for _, settings in steps]

    def measure(job: tuple[Settings, Chain]) -> Point:
        return (
            under_the_sky(*job, n_events) | of_gammas(*job, n_events) | areas(*job, n_events // 3)
        )

    return list(on_all_cores(measure, jobs, f"Scanning {key}".replace("[", r"\[")))


def under_the_sky(settings: Settings, chain: Chain, n_events: int) -> Point:
    """With the settings' own sources and faults, over the whole sky."""
    sky = settings.sources.model_copy(update={"restrict": Restriction()})
    kept = {"faults": settings.faults, "run": settings.run.model_copy(update={"fidelity": "full"})}
    whole = with_sky(settings, sky, settings.run.seed).model_copy(update=kept)
    events, truth, seconds = until_enough(whole, chain, n_events)
    is_shower = ~np.isin(truth.primary, list(CAUSES.values()))
    counts = {f"{name}_hz": np.sum(truth.primary == code) for name, code in CAUSES.items()}
    counts |= {"rate_hz": len(truth), "shower_hz": is_shower.sum()}
    lost = len(events) - len(Readout(settings.trigger).accepted(events.time_gps_ns))
    hadrons = is_shower & (truth.primary != Primary.GAMMA)
    hadrons &= reaches_gamma_cut(events, settings.analysis)
    return {name: _counted(n, 1 / seconds) for name, n in counts.items()} | {
        LOST.name: percentage(lost, len(events)),
        "hadrons_rejected_percent": percent_true(~events.selected[hadrons]),
    }


def of_gammas(settings: Settings, chain: Chain, n_events: int) -> Point:
    """With the Crab's spectrum, from within 45° of the zenith."""
    events, truth, _ = until_enough(
        with_sky(settings, GAMMA_SKY, settings.run.seed), chain, n_events
    )
    fitted = reaches_gamma_cut(events, settings.analysis)
    return {
        RESOLUTION.name: resolution(np.hypot(*pointing_errors_deg(events, truth))[events.selected]),
        "gammas_fitted_percent": percent_true(fitted),
        "gammas_kept_percent": percent_true(events.selected[fitted]),
    }


def areas(settings: Settings, chain: Chain, n_events: int) -> Point:
    found, zenith_deg = {}, np.array([AREA_ZENITH_DEG])
    for label, (energy_tev, area, after_cuts) in enumerate(
        zip(AREA_ENERGIES_TEV, AREAS, SELECTED_AREAS, strict=True)
    ):
        beam = expose(settings, chain, Primary.GAMMA, energy_tev, zenith_deg, n_events, label)
        found[area.name] = _counted(len(beam.events), beam.m2_per_event)
        found[after_cuts.name] = _counted(beam.events.selected.sum(), beam.m2_per_event)
    return found


def _counted(n: int | np.integer, each: float) -> Estimate:
    """A count of none has the error of a count of one."""
    return Estimate(int(n) * each, math.sqrt(max(int(n), 1)) * each)
