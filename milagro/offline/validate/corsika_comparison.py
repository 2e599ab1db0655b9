"""The built-in showers beside CORSIKA's, at their energy, direction and depth."""

import math
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from milagro.configs.sections.showers import ShowerSettings
from milagro.configs.sections.site import Site
from milagro.configs.settings import Settings
from milagro.daq.events import Primary
from milagro.errors import InputError
from milagro.offline.sampling.estimates import weighted_median
from milagro.offline.validate.ground import Ground, built_in_ground, ground_of
from milagro.sim_detector.corsika.reader import CorsikaShower, read_showers
from milagro.sim_detector.particles import ELECTRON, MUON, PHOTON
from milagro.sim_detector.sources.populations import MAX_ENERGY_TEV, MIN_ENERGY_TEV

EDGES_M = np.geomspace(2.15, 464, 8)
LEAST_MEV = 5.0
"""Electrons and photons count above this, or above the file's cut-off."""
MOST_COMPARED = 40
"""Of a file's showers."""
_BUILT_IN_TEV = 3000
"""Built-in showers of about this energy in all stand beside a file's."""


@dataclass(frozen=True)
class Profile:
    """Means over a file's showers. Densities and delays are of electrons and photons together."""

    density_m2: np.ndarray
    median_delay_ns: np.ndarray
    muons: float
    """Within the last ring."""


@dataclass(frozen=True)
class Comparison:
    file: str
    description: str
    corsika: Profile
    built_in: Profile
    density_error_m2: np.ndarray
    """Of CORSIKA's mean, from the scatter among its showers; likewise the next."""
    muons_error: float


def overburden_g_cm2(altitude_m: float) -> float:
    """In the standard atmosphere's troposphere."""
    return 1033.2 * (1 - altitude_m / 44331) ** 5.256


def compare_with(path: Path, settings: ShowerSettings) -> Comparison:
    showers = list(islice(read_showers(path), MOST_COMPARED))
    for shower in showers:
        if not (
            shower.primary in list(Primary)
            and MIN_ENERGY_TEV <= shower.energy_tev <= MAX_ENERGY_TEV
            and shower.zenith_deg <= 60
        ):
            names = ", ".join(primary.name.lower() for primary in Primary)
            raise InputError(
                f"{path}: shower {shower.number} is beyond the built-in model, which has {names} "
                f"from {MIN_ENERGY_TEV:.2g} to {MAX_ENERGY_TEV:g} TeV, down to 60°"
            )
    if not showers:
        raise InputError(f"{path}: holds no showers")
    cutoffs_mev = 1000 * np.array(showers[0].cutoffs_gev)
    theirs, density_error_m2, muons_error = _profile([ground_of(showers)], cutoffs_mev)
    each = min(max(round(_BUILT_IN_TEV / sum(s.energy_tev for s in showers)), 2), 100)
    ours, _, _ = _profile([_built_in(s, settings, each) for s in showers], cutoffs_mev)
    energies = sorted({f"{f(s.energy_tev for s in showers):.3g}" for f in (min, max)}, key=float)
    kinds = " and ".join(sorted({Primary(s.primary).name.lower() for s in showers}))
    description = (
        f"{len(showers)} {kinds} showers of {' to '.join(energies)} TeV "
        f"at {showers[0].altitude_m:.0f} m"
    )
    return Comparison(path.name, description, theirs, ours, density_error_m2, muons_error)


def _built_in(shower: CorsikaShower, showers: ShowerSettings, n: int) -> Ground:
    site = Site().model_copy(update={"overburden_g_cm2": overburden_g_cm2(shower.altitude_m)})
    settings, primary = Settings(site=site, showers=showers), Primary(shower.primary)
    return built_in_ground(
        settings, primary, shower.energy_tev, shower.zenith_deg, n, shower.number
    )


def _profile(grounds: list[Ground], cutoffs_mev: np.ndarray) -> tuple[Profile, np.ndarray, float]:
    """Also the errors of the mean density and of the mean number of muons."""
    counts, muons, particles = [], [], []
    for g in grounds:
        soft = (g.kind == ELECTRON) & (g.energy_mev > max(cutoffs_mev[ELECTRON], LEAST_MEV))
        soft |= (g.kind == PHOTON) & (g.energy_mev > max(cutoffs_mev[PHOTON], LEAST_MEV))
        counts.append(g.counts(soft, EDGES_M))
        hard = (g.kind == MUON) & (g.energy_mev > cutoffs_mev[MUON])
        muons.append(g.counts(hard, np.array([0, EDGES_M[-1]])))
        particles.append(
            (np.searchsorted(EDGES_M, g.r_m[soft]) - 1, g.delay_ns[soft], g.weight[soft])
        )
    ring, delay_ns, weight = map(np.concatenate, zip(*particles, strict=True))
    medians_ns = [
        weighted_median(delay_ns[ring == k], weight[ring == k]) for k in range(len(EDGES_M) - 1)
    ]
    density_m2, n_muons = (
        np.concatenate(counts) / (np.pi * np.diff(EDGES_M**2)),
        np.concatenate(muons),
    )
    root_n = math.sqrt(max(len(n_muons) - 1, 1))
    profile = Profile(density_m2.mean(axis=0), np.array(medians_ns), float(n_muons.mean()))
    return profile, density_m2.std(axis=0) / root_n, float(n_muons.std()) / root_n
