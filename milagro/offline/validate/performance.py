"""Rate, resolution, core and gamma/hadron figures, from a cosmic-ray and a gamma sample."""

import math
from itertools import pairwise

import numpy as np

from milagro.configs.geometry import Geometry
from milagro.configs.sections.sources import CosmicRaySettings
from milagro.daq.events import LONE_MUON, Primary
from milagro.offline.sampling.estimates import (
    Estimate,
    median,
    percent_true,
    percentage,
    resolution,
)
from milagro.offline.validate.compared_figure import Figure
from milagro.offline.validate.sample import Sample
from milagro.online.edge_finder import Verdict
from milagro.physics import thesis

ZENITH_BANDS_DEG = (0, 10, 20, 30, 45)
AZIMUTH_BANDS_DEG = (0, 60, 120, 180, 240, 300, 360)
N_FIT_BINS = (20, 45, 60, 80, 110, 150, 220, 450)
SUN_BIN_HZ = thesis.TARGETS["sun"].n_on / (thesis.SUN_HOURS * 3600)


def flux_over_published(rays: CosmicRaySettings) -> float:
    """Above 1 TeV, for whichever of protons and helium is further from Hörandel's fit."""
    published = CosmicRaySettings()

    def above_1_tev(s: CosmicRaySettings) -> np.ndarray:
        fluxes = np.array([s.proton_flux_m2_s_sr_tev, s.helium_flux_m2_s_sr_tev])
        return fluxes / (np.array([s.proton_index, s.helium_index]) - 1)

    ratios = rays.flux_scale * above_1_tev(rays) / above_1_tev(published)
    return float(max(ratios, key=lambda ratio: abs(math.log(ratio + 1e-300))))


def headline_figures(
    rays: Sample, gammas: Sample, flux: CosmicRaySettings, geometry: Geometry
) -> list[Figure]:
    n = len(rays.events)
    chosen = gammas.events.selected
    inside = geometry.on_pond(gammas.truth.core_x_m, gammas.truth.core_y_m)
    protons = rays.truth.primary == Primary.PROTON
    broken = percentage(int(rays.verdicts[Verdict.UNRECOVERABLE]), int(rays.verdicts.sum()))
    rows = {
        ("trigger_rate", "Trigger rate", "Hz", "1700", (1530, 1870)):
            Estimate(n, math.sqrt(n)).times(1 / rays.seconds),
        ("flux_ratio", "Cosmic-ray flux over Hörandel's", "", "1", (0.8, 1.25)):
            Estimate(flux_over_published(flux), 0),
        ("lone_muons", "Triggers that are lone muons", "%", "few", (0, 15)):
            percent_true(rays.truth.primary == LONE_MUON),
        ("resolution", "Resolution", "°", "0.75", (0.6, 0.9)):
            resolution(gammas.error_deg[chosen]),
        ("half_split", "Odd/even split over two", "°", "below the resolution", None):
            resolution(gammas.half_split_deg[chosen] / 2),
        ("core_on", "Median core error on the pond", "m", "about 20", (0, 20)):
            median(gammas.core_error_m[inside & gammas.before_gamma_cut]),
        ("core_off", "Median core error off the pond", "m", "about 50", (35, 65)):
            median(gammas.core_error_m[~inside & gammas.before_gamma_cut]),
        ("hadrons_rejected", "Hadrons rejected", "%", "90", (85, 94)):
            percent_true(~rays.events.selected[rays.before_gamma_cut]),
        ("gammas_kept", "Gammas kept", "%", "50", (40, 60)):
            percent_true(chosen[gammas.before_gamma_cut]),
        ("proton_muons", "Proton triggers with a muon or hadron", "%", "80", (65, 90)):
            percent_true(rays.truth.n_penetrating[protons] > 0),
        ("gamma_muons", "Gamma triggers with a muon or hadron", "%", "6", (2, 12)):
            percent_true(gammas.truth.n_penetrating > 0),
        ("unrecoverable", "Unrecoverable edge trains", "%", "8", (4, 12)): broken,
    }  # fmt: skip
    return [
        Figure(name, title, unit, *estimate, reference, target)
        for (name, title, unit, reference, target), estimate in rows.items()
    ]


def bias_by_band(gammas: Sample) -> list[tuple[str, Estimate, Estimate]]:
    """The median pointing error in zenith and in azimuth, for each band of true direction.

    The cut on the reconstructed zenith angle is left out, because it is itself a bias.
    """
    down_deg, across_deg = gammas.offsets_deg
    truth, rows = gammas.truth, []
    for name, angle_deg, edges in (
        ("zenith", truth.zenith_deg, ZENITH_BANDS_DEG),
        ("azimuth", truth.azimuth_deg, AZIMUTH_BANDS_DEG),
    ):
        for low, high in pairwise(edges):
            band = gammas.before_zenith_cut & (angle_deg >= low) & (angle_deg < high)
            rows.append((f"{name} {low}–{high}°", median(down_deg[band]), median(across_deg[band])))
    return rows


def bias_figure(gammas: Sample) -> Figure:
    sizes = [
        Estimate(math.hypot(down.value, across.value), max(down.error, across.error))
        for _, down, across in bias_by_band(gammas)
    ]
    worst = max(sizes, key=lambda size: math.inf if math.isnan(size.value) else size.value)
    return Figure("bias", "Largest pointing bias of any band", "°", *worst, "0", (0, 0.1))


def sun_bin_figure(rays: Sample, sun_zenith_deg: np.ndarray, radius_deg: float) -> Figure:
    """Selected cosmic rays in the Sun's bin, averaged along its path, over the thesis's rate."""
    edges = np.linspace(0, 45, 16)
    counts = np.histogram(rays.events.zenith_deg[rays.events.selected], edges)[0]
    time_share = np.histogram(sun_zenith_deg, edges)[0] / len(sun_zenith_deg)
    bin_share = (1 - math.cos(math.radians(radius_deg))) / -np.diff(np.cos(np.radians(edges)))
    weight = time_share * bin_share / rays.seconds / SUN_BIN_HZ
    ratio = Estimate(float(weight @ counts), math.sqrt(weight**2 @ counts))
    return Figure("sun_bin", "Rate in the Sun's bin over the thesis's", "", *ratio, "1", (0.5, 2))
