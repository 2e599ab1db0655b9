"""The Monte Carlo's figures as a JSON document, as tables, and as the yields that others read."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from milagro.offline.neutralino.checks import OrbitCheck, evenly_filled_fraction
from milagro.offline.neutralino.dynamics import shells
from milagro.offline.neutralino.dynamics.gould import gould_rate_s
from milagro.offline.neutralino.simulation import CROSS_SECTIONS_CM2, Cloud
from milagro.physics import neutralino_yields as models
from milagro.physics.neutralino_yields import REFERENCE_CROSS_SECTION_CM2, MassYield, Yields
from milagro.physics.spectra import continuum_bins
from milagro.reporting.ecsv import Column
from milagro.sky.astronomy.time import YEAR_S

SIMULATED_MODELS = ("backward", "forward")
ANGLES_DEG = np.linspace(0, 5, 101)[1:]

MASS = Column("mass_tev", "TeV", "Mass of the neutralino")
MODEL = Column("model", "", "thesis, backward or forward")
COLUMNS = (
    MASS,
    MODEL,
    Column("capture_s", "1 / s", "Neutralinos captured by the Sun"),
    Column("outside_fraction", "", "Share of them that annihilate outside the Sun"),
    Column("near_fraction", "", "Share that annihilate between one and two solar radii"),
    Column("line_flux_cm2_s", "1 / (cm2 s)", "Photons at the mass that reach the Earth"),
    Column("continuum_flux_cm2_s", "1 / (cm2 s)", "The same in the continuum, above 0.01 mass"),
)
COLUMNS_WITH_ERRORS = COLUMNS + tuple(
    Column(f"{column.name}_error", column.unit, "Its statistical error") for column in COLUMNS[2:]
)
RADIAL_COLUMNS = (
    MASS,
    MODEL,
    Column("inner_radius", "solRad", "Inner edge of the shell"),
    Column("outer_radius", "solRad", "Outer edge of the shell"),
    Column("annihilated_s", "1 / s", "Neutralinos that annihilate in the shell"),
    Column("annihilated_s_error", "1 / s", "Its statistical error"),
)
ANGULAR_COLUMNS = (
    MASS,
    MODEL,
    Column("angle_deg", "deg", "Angle from the Sun's centre"),
    Column("contained", "", "Share of the flux within that angle"),
)
SPECTRUM_COLUMNS = (
    MASS,
    MODEL,
    Column("energy_tev", "TeV", "Energy of the photon"),
    Column("continuum_cm2_s_tev", "1 / (cm2 s TeV)", "Differential flux of the continuum"),
)


def document(
    clouds: Sequence[Cloud], orbits: Sequence[OrbitCheck], seed: int, precision: float
) -> dict[str, Any]:
    assumptions = clouds[0].assumptions
    return {
        "format": 1,
        "seed": seed,
        "precision": precision,
        "assumptions": asdict(assumptions) | {"halo": assumptions.halo.model_dump()},
        "checks": {
            "orbit_position_error_radii": max(orbit.position_error for orbit in orbits),
            "orbit_energy_drift": max(orbit.energy_drift for orbit in orbits),
            "orbit_momentum_drift": max(orbit.momentum_drift for orbit in orbits),
            "evenly_filled_outside_fraction": evenly_filled_fraction(),
        },
        "masses": [_mass_entry(cloud) for cloud in clouds],
    }


def _mass_entry(cloud: Cloud) -> dict[str, Any]:
    assumed = cloud.assumptions
    capture = _figure(cloud, "capture_s", Cloud.capture_s)
    thesis = _thesis_entry(cloud)
    gould_s = gould_rate_s(cloud.mass_tev, assumed.cross_section_cm2, assumed.halo)
    return {
        "mass_tev": cloud.mass_tev,
        **capture,
        "ratio_to_gould": capture["capture_s"] / gould_s,
        "ratio_to_thesis": capture["capture_s"] / thesis["capture_s"],
        "sinking_years": float(np.median(cloud.blocks.sinking_s)) / YEAR_S,
        "models": {"thesis": thesis}
        | {model: capture | _model_entry(cloud, model) for model in SIMULATED_MODELS},
    }


def _thesis_entry(cloud: Cloud) -> dict[str, float]:
    """The thesis scales with the halo's density, and knows only its own speeds."""
    assumed, mass_tev = cloud.assumptions, cloud.mass_tev
    crowding = assumed.halo.density_gev_cm3 / models.Halo().density_gev_cm3
    strength = assumed.cross_section_cm2 / REFERENCE_CROSS_SECTION_CM2
    flux = crowding * models.photon_flux_cm2_s("thesis", mass_tev, assumed.cross_section_cm2)
    return {
        "capture_s": crowding * strength * models.thesis_capture_s(mass_tev),
        "near_fraction": models.THESIS_NEAR_FRACTION,
        "line_flux_cm2_s": assumed.line_photons * flux,
        "continuum_flux_cm2_s": assumed.continuum_photons * flux,
    }


def _model_entry(cloud: Cloud, model: str) -> dict[str, float]:
    line, continuum = cloud.assumptions.line_photons, cloud.assumptions.continuum_photons
    surface = shells.INNER_SHELLS
    return (
        _figure(cloud, "outside_fraction", lambda c: c.fraction(model, shells.OUTSIDE))
        | _figure(cloud, "near_fraction", lambda c: c.fraction(model, shells.NEAR))
        | _figure(cloud, "line_flux_cm2_s", lambda c: line * c.flux_cm2_s(model))
        | _figure(cloud, "continuum_flux_cm2_s", lambda c: continuum * c.flux_cm2_s(model))
        | _figure(cloud, "surface_density_gev_cm3", lambda c: c.density_gev_cm3(model)[surface])
    )


def _figure(cloud: Cloud, name: str, figure: Callable[[Cloud], np.ndarray]) -> dict[str, float]:
    value, error = cloud.estimate(figure)
    return {name: float(value), f"{name}_error": float(error)}


def model_rows(result: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        {"mass_tev": entry["mass_tev"], "model": model, **figures}
        for entry in result["masses"]
        for model, figures in entry["models"].items()
    ]


def radial_rows(cloud: Cloud, model: str) -> list[dict[str, Any]]:
    rates_s, errors_s = cloud.estimate(lambda c: c.annihilated_s(model))
    first = shells.INNER_SHELLS if model == "forward" else 0
    rows = zip(shells.EDGES[:-1], shells.EDGES[1:], rates_s, errors_s, strict=True)
    return [_row(RADIAL_COLUMNS, cloud, model, *row) for row in rows][first:]


def contained(cloud: Cloud, model: str, angles_deg: np.ndarray = ANGLES_DEG) -> np.ndarray:
    return cloud.flux_cm2_s(model, angles_deg) / cloud.flux_cm2_s(model)


def angular_rows(cloud: Cloud, model: str) -> list[dict[str, Any]]:
    rows = zip(ANGLES_DEG, contained(cloud, model), strict=True)
    return [_row(ANGULAR_COLUMNS, cloud, model, *row) for row in rows]


def spectrum(mass_tev: float, continuum_flux_cm2_s: float) -> tuple[np.ndarray, np.ndarray]:
    """Energies in TeV, and the continuum's flux per TeV at each."""
    edges_tev, energies_tev, shares = continuum_bins(mass_tev, 80)
    per_tev = shares / np.diff(edges_tev)
    return energies_tev, continuum_flux_cm2_s * per_tev


def spectrum_rows(result: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        row | {"energy_tev": energy, "continuum_cm2_s_tev": flux}
        for row in model_rows(result)
        for energy, flux in zip(
            *spectrum(row["mass_tev"], row["continuum_flux_cm2_s"]), strict=True
        )
    ]


def _row(columns: Sequence[Column], cloud: Cloud, *values: object) -> dict[str, Any]:
    return dict(zip((column.name for column in columns), (cloud.mass_tev, *values), strict=True))


def yields(clouds: Sequence[Cloud], seed: int) -> Yields:
    assumed = clouds[0].assumptions
    strength = assumed.cross_section_cm2 / REFERENCE_CROSS_SECTION_CM2

    def rounded(values: np.ndarray) -> tuple[float, ...]:
        return tuple(float(f"{value:.4g}") for value in np.atleast_1d(values))

    return Yields(
        seed=seed,
        halo=assumed.halo,
        annihilation_cm3_s=assumed.annihilation_cm3_s,
        cross_sections_cm2=rounded(CROSS_SECTIONS_CM2),
        masses=tuple(
            MassYield(
                mass_tev=cloud.mass_tev,
                backward_flux_cm2_s=rounded(cloud.flux_cm2_s("backward") / strength)[0],
                forward_flux_cm2_s=rounded(cloud.tabulated_flux_cm2_s()),
            )
            for cloud in clouds
        ),
    )
