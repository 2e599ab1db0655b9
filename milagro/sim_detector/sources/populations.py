"""The settings' sources as spectra: one population for each kind of primary and each origin."""

from dataclasses import dataclass

import numpy as np

from milagro.configs.sections.sources import QUIET_SUN_START_TEV, SourceSettings
from milagro.configs.settings import Settings
from milagro.daq.events import Primary
from milagro.physics.constants import CHARGES
from milagro.physics.neutralino_yields import solar_fluxes_cm2_s
from milagro.physics.spectra import continuum_fraction_above, power_law_between
from milagro.sky.astronomy.ephemeris import Target

NUCLEONS = {
    Primary.PROTON: 1,
    Primary.HELIUM: 4,
    Primary.NITROGEN: 14,
    Primary.ALUMINIUM: 27,
    Primary.IRON: 56,
}
CHARGE = {Primary.GAMMA: 0} | {p: CHARGES[p.name.lower()] for p in NUCLEONS}
MIN_ENERGY_TEV, MAX_ENERGY_TEV = 10**-1.5, 1000.0
ENERGY_EDGES_TEV = np.geomspace(MIN_ENERGY_TEV, MAX_ENERGY_TEV, 91)
GAMMA_EDGES_TEV = ENERGY_EDGES_TEV[:71]
"""Gamma-ray sources end at 100 TeV."""
CM2_PER_M2 = 1e4


@dataclass(frozen=True, eq=False)
class Population:
    label: int
    """Names its random stream, so that adding a source leaves the others' showers as they were."""
    primary: Primary
    edges_tev: np.ndarray
    """Energy bins, so narrow that the spectrum counts as flat in ln E within each."""
    flux: np.ndarray
    """In each bin, per m² and second; also per steradian if there is no origin."""
    origin: Target | None = None


def line(
    label: int, primary: Primary, energy_tev: float, flux: float, origin: Target | None = None
) -> Population:
    return Population(label, primary, np.full(2, float(energy_tev)), np.array([flux]), origin)


def burst_spectrum(index: float) -> Population:
    """For a flux of 1 at 1 TeV. A burst gives its own flux, place and random stream."""
    flux = power_law_between(GAMMA_EDGES_TEV, 1.0, index)
    return Population(0, Primary.GAMMA, GAMMA_EDGES_TEV, flux)


def populations(sources: SourceSettings) -> list[Population]:
    """Those with any flux."""
    rays, diffuse, solar = sources.cosmic_rays, sources.diffuse_gammas, sources.solar

    def power_law(
        label: int, primary: Primary, flux: float, index: float, origin: Target | None = None
    ) -> Population:
        edges = GAMMA_EDGES_TEV if primary == Primary.GAMMA else ENERGY_EDGES_TEV
        return Population(label, primary, edges, power_law_between(edges, flux, index), origin)

    line_cm2_s, continuum_cm2_s = solar_fluxes_cm2_s(solar)
    found = [
        *(
            power_law(label, primary, rays.flux_scale * flux, index)
            for label, primary, flux, index in (
                (1, Primary.PROTON, rays.proton_flux_m2_s_sr_tev, rays.proton_index),
                (2, Primary.HELIUM, rays.helium_flux_m2_s_sr_tev, rays.helium_index),
                (6, Primary.NITROGEN, rays.nitrogen_flux_m2_s_sr_tev, rays.nitrogen_index),
                (7, Primary.ALUMINIUM, rays.aluminium_flux_m2_s_sr_tev, rays.aluminium_index),
                (8, Primary.IRON, rays.iron_flux_m2_s_sr_tev, rays.iron_index),
            )
        ),
        power_law(3, Primary.GAMMA, diffuse.flux_m2_s_sr_tev, diffuse.index),
        line(4, Primary.GAMMA, solar.mass_tev, line_cm2_s * CM2_PER_M2, "sun"),
    ]
    if continuum_cm2_s:
        shares = -np.diff(continuum_fraction_above(GAMMA_EDGES_TEV, solar.mass_tev))
        flux = continuum_cm2_s * CM2_PER_M2 * shares
        found.append(Population(5, Primary.GAMMA, GAMMA_EDGES_TEV, flux, "sun"))
    if (quiet := sources.quiet_sun).enabled:
        edges = GAMMA_EDGES_TEV[GAMMA_EDGES_TEV >= QUIET_SUN_START_TEV]
        flux = power_law_between(edges, quiet.flux_m2_s_tev, quiet.index)
        found.append(Population(9, Primary.GAMMA, edges, flux, "sun"))
    for label, point in enumerate(sources.points, start=10):
        origin = (point.ra_deg, point.dec_deg)
        found.append(power_law(label, Primary.GAMMA, point.flux_m2_s_tev, point.index, origin))
    return [population for population in found if population.flux.any()]


def has_lone_particles(settings: Settings) -> bool:
    """Whether muons and soft particles can trigger: they are cosmic rays, from the whole sky."""
    sources = settings.sources
    whole_sky = sources.restrict.shape == "sky" and not settings.corsika.files
    return whole_sky and sources.cosmic_rays.flux_scale > 0
