"""What a source and a shadow look like in each class of events, according to a response.

Every point spread is written as a sum of Gaussians of fixed widths. Shifting and blurring it then
only changes their centres and widths.
"""

import math
from typing import NamedTuple

import numpy as np

from milagro.configs.response import Response
from milagro.configs.sections.sources import (
    QUIET_SUN_INDEX,
    QUIET_SUN_START_TEV,
    CosmicRaySettings,
)
from milagro.configs.settings import Settings
from milagro.physics.constants import CHARGES
from milagro.physics.spectra import continuum_bins, power_law_between
from milagro.sky.likelihood.class_maps import AXIS_DEG
from milagro.sky.likelihood.classes import classes_for
from milagro.sky.target_map import zenith_steps_deg

WIDTHS_DEG = 0.13 * 1.55 ** np.arange(11)
RIGIDITIES_TV = np.geomspace(0.1, 100, 13)
DISC_RADIUS_DEG = {"sun": 0.266, "moon": 0.262}
"""On average, from the ground."""
PIVOT_TV = 3.0
_RING_EDGES_DEG = np.geomspace(0.05, 20, 40)
_SPREAD_IN_A_STEP = math.log(RIGIDITIES_TV[1] / RIGIDITIES_TV[0]) / math.sqrt(12)


class Spectrum(NamedTuple):
    energies_tev: np.ndarray
    shares: np.ndarray
    """Photons at each energy, for a flux of 1."""


def line(mass_tev: float) -> Spectrum:
    return Spectrum(np.array([mass_tev]), np.ones(1))


def continuum(mass_tev: float) -> Spectrum:
    _, energies_tev, shares = continuum_bins(mass_tev, 80)
    return Spectrum(energies_tev, shares)


def quiet_sun() -> Spectrum:
    """Its flux is that per TeV, at 1 TeV."""
    edges_tev = np.geomspace(QUIET_SUN_START_TEV, 100, 47)
    return Spectrum(_middles(edges_tev), power_law_between(edges_tev, 1.0, QUIET_SUN_INDEX))


class Shadow(NamedTuple):
    """A shadow in cosmic rays of any rigidity R."""

    depth: float
    """The share of the disc's cosmic rays that is missing, at `PIVOT_TV`."""
    slope: float
    """The depth goes as this power of R."""
    west_deg_tv: float
    north_deg_tv: float
    """The mean shift, at 1 TV."""
    ln_scatter_deg_tv: float
    """Of the random shift, per axis."""
    ln_elongation: float
    """That shift is so much larger along y, and so much smaller along x."""
    ln_spread: float
    """Of the point spread over the response's."""


class Templates:
    def __init__(
        self, response: Response, settings: Settings, zenith_hours: np.ndarray, body: str
    ) -> None:
        """Of the settings it reads the cuts, the chain and the share of hadron-like events that was
        kept. The cosmic rays' composition is the published one, whatever the run's was."""
        cuts, restrict, events = settings.analysis, settings.sources.restrict, response.events
        self.classes, self.body = classes_for(settings), body
        self._response, watched = response, zenith_hours > 0
        self._cos_zenith = np.cos(np.radians(zenith_steps_deg(cuts.max_zenith_deg)))[watched]
        self._seconds = 3600 * zenith_hours[watched]

        rows = np.flatnonzero(response.fitted(cuts))
        sizes = np.diff(response.offsets)
        self._node = np.repeat(np.arange(len(sizes)), sizes)[rows]
        selected = response.passes(cuts)[rows]
        kept = np.where(selected, 1.0, restrict.share_of_hadrons)
        self._share_of_node = kept / sizes[self._node]
        self._number = self.classes.of(events)[rows].astype(np.int64)
        self._ring = np.searchsorted(_RING_EDGES_DEG, response.error_deg[rows])

        by_node, rigidity_tv = self._cosmic_rays()
        step = np.interp(np.log(rigidity_tv), np.log(RIGIDITIES_TV), np.arange(len(RIGIDITIES_TV)))
        step = np.rint(step).astype(np.int64)[self._node]
        rate = by_node[self._node] * self._share_of_node
        rings = np.zeros((self.classes.n_classes + 1, len(RIGIDITIES_TV), len(_RING_EDGES_DEG) + 1))
        np.add.at(rings, (self._number, step, self._ring), rate)
        np.add.at(rings[-1], (step, self._ring), rate * selected)
        rings += 1e-7 * rings.sum(axis=0)  # for a class that the response has no event of
        mixtures = _as_gaussians(rings / rings.sum(axis=(1, 2), keepdims=True))
        self.cosmic_rays, self.selected_cosmic_rays = mixtures[:-1], mixtures[-1:]
        """Shares by [class, rigidity, width]; the second has the selected events as one class."""

    def source_cm2_s(self, spectrum: Spectrum) -> np.ndarray:
        """The events that a unit flux from the centre puts in each [class, y, x]."""
        per_node = 1e4 * self._exposure_m2_s("gamma", spectrum)
        rings = np.zeros((self.classes.n_classes, len(_RING_EDGES_DEG) + 1))
        np.add.at(rings, (self._number, self._ring), per_node[self._node] * self._share_of_node)
        along = _gaussians(AXIS_DEG, np.zeros(len(WIDTHS_DEG)), WIDTHS_DEG**2)
        pixel_deg = AXIS_DEG[1] - AXIS_DEG[0]
        return pixel_deg**2 * (along.T * _as_gaussians(rings)[:, None]) @ along

    def missing_share(
        self, mixtures: np.ndarray, shadow: Shadow, axis_deg: np.ndarray = AXIS_DEG
    ) -> np.ndarray:
        """Of the background in each [class, y, x], for some classes' `cosmic_rays`."""
        radius_deg, per_tv = DISC_RADIUS_DEG[self.body], 1 / RIGIDITIES_TV[:, None]
        variance = (WIDTHS_DEG * math.exp(shadow.ln_spread)) ** 2 + radius_deg**2 / 4

        def along(shift_deg_tv: float, ln_stretch: float) -> np.ndarray:
            scatter_deg_tv = math.exp(shadow.ln_scatter_deg_tv + ln_stretch)
            random_deg = math.hypot(scatter_deg_tv, _SPREAD_IN_A_STEP * shift_deg_tv) * per_tv
            return _gaussians(axis_deg, shift_deg_tv * per_tv, variance + random_deg**2)

        x = along(shadow.west_deg_tv, -shadow.ln_elongation)
        y = along(shadow.north_deg_tv, shadow.ln_elongation)
        depth = shadow.depth * (RIGIDITIES_TV[:, None].clip(0.5, 20) / PIVOT_TV) ** shadow.slope
        weights = (mixtures * depth * math.pi * radius_deg**2).reshape(len(mixtures), 1, len(x))
        return (y.T * weights) @ x

    def _cosmic_rays(self) -> tuple[np.ndarray, np.ndarray]:
        """For each node: its triggers per steradian, and its rigidity."""
        response, rays = self._response, CosmicRaySettings()
        edges_tev = np.geomspace(response.energy_tev[0], response.energy_tev[-1], 55)
        by_node = np.zeros(response.trigger_area_m2.size)
        for name in response.primaries[1:]:
            flux, index = (getattr(rays, f"{name}_{key}") for key in ("flux_m2_s_sr_tev", "index"))
            spectrum = Spectrum(_middles(edges_tev), power_law_between(edges_tev, flux, index))
            by_node += self._exposure_m2_s(name, spectrum)
        charge = np.array([CHARGES.get(name, 1) for name in response.primaries])
        rigidity_tv = response.energy_tev / charge[:, None, None]
        return by_node, np.broadcast_to(rigidity_tv, response.trigger_area_m2.shape).ravel()

    def _exposure_m2_s(self, primary: str, spectrum: Spectrum) -> np.ndarray:
        """By node."""
        nodes, parts_m2 = self._response.nodes_around(
            primary, spectrum.energies_tev[:, None], self._cos_zenith
        )
        weights = parts_m2 * spectrum.shares[:, None] * self._seconds
        return np.bincount(nodes.ravel(), weights.ravel(), self._response.trigger_area_m2.size)


def _middles(edges: np.ndarray) -> np.ndarray:
    return np.sqrt(edges[1:] * edges[:-1])


def _gaussians(axis_deg: np.ndarray, centre_deg: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Densities per degree, one to a row, blurred by a pixel's width."""
    variance = (variance + (axis_deg[1] - axis_deg[0]) ** 2 / 12)[..., None]
    exponent = np.minimum((axis_deg - centre_deg[..., None]) ** 2 / (2 * variance), 50)
    return (np.exp(-exponent) / np.sqrt(2 * np.pi * variance)).reshape(-1, len(axis_deg))


def _as_gaussians(rings: np.ndarray) -> np.ndarray:
    """Amounts in rings, along the last axis, as the likeliest amounts of each of `WIDTHS_DEG`.

    It is found by expectation and maximisation, which keeps the total.
    """
    beyond = np.exp(-(np.r_[0, _RING_EDGES_DEG, np.inf] ** 2) / (2 * WIDTHS_DEG[:, None] ** 2))
    in_ring = -np.diff(beyond)
    amounts = np.ones((*rings.shape[:-1], len(WIDTHS_DEG)))
    for _ in range(100):
        amounts *= (rings / (amounts @ in_ring + 1e-200)) @ in_ring.T
    return amounts
