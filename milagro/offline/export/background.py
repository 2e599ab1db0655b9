"""The background model of an export, from the run's own events away from the known sources.

Its shape in energy and zenith angle comes from the whole run. Each observation's own events scale
it, and it is smeared over the sky's drift in that observation.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d

from milagro.configs.settings import Settings
from milagro.offline.export.observations import Stretch
from milagro.sim_detector.sources.directions import unit_vectors
from milagro.sim_detector.sources.patches import Patch, patches_of
from milagro.sky.astronomy.coordinates import to_equatorial
from milagro.sky.astronomy.earth import SIDEREAL_DEG_PER_S
from milagro.sky.astronomy.ephemeris import Target, track
from milagro.sky.astronomy.time import SECOND_NS
from milagro.sky.background.poisson_fit import fit_counts
from milagro.sky.background.window import VETOED

ENERGY_EDGES_TEV = np.geomspace(0.01, 1000, 101)
RING_DEG = 1.5
MOMENTS = 12
"""The open sky and the drift of an observation are sampled this many times."""
AZIMUTHS_DEG = np.arange(1.0, 360, 2)
BLUR_DEG = 1.5
"""The point spread thins the events this close to the edge of a restricted sky."""
MIN_SCALING_EVENTS = 100
FLOOR = 1e-6
"""Of the highest rate. gammapy interpolates logarithms, and drops bins without a background."""


class OpenSky:
    """The directions that were thrown, and that are far from the Sun, the Moon and any source."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        planted = [(source.ra_deg, source.dec_deg) for source in settings.sources.points]
        self._sources: list[Target] = [*VETOED, *planted]
        rings = max(round(settings.analysis.max_zenith_deg / RING_DEG), 2)
        self.edges_deg = np.linspace(0, settings.analysis.max_zenith_deg, rings + 1)
        self.zenith_deg = (self.edges_deg[1:] + self.edges_deg[:-1]) / 2

    def holds(
        self, time_gps_ns: np.ndarray, zenith_deg: np.ndarray, azimuth_deg: np.ndarray
    ) -> np.ndarray:
        site, restrict = self._settings.site, self._settings.sources.restrict
        direction = unit_vectors(zenith_deg, azimuth_deg)
        seconds, second = np.unique(time_gps_ns // SECOND_NS, return_inverse=True)
        clear, nearest = np.ones(len(direction), bool), np.cos(np.radians(self._veto_deg))
        for source in self._sources:
            place = unit_vectors(*track(site, source, seconds * SECOND_NS)[2:4])
            clear &= np.einsum("nk,nk->n", direction, place[second]) < nearest
        if restrict.shape == "sky":
            return clear
        window_s, thrown = self._settings.analysis.window_s, np.zeros(len(direction), bool)
        for window in np.unique(seconds // window_s).tolist():
            rows = seconds[second] // window_s == window
            for patch in patches_of(site, restrict, window, window_s):
                thrown[rows] |= _inner(patch).holds(direction[rows])
        return clear & thrown

    def exposure_s_sr(self, stretch: Stretch) -> np.ndarray:
        """For each ring of zenith angle."""
        grid = np.meshgrid(
            stretch.moments_ns(MOMENTS), self.zenith_deg, AZIMUTHS_DEG, indexing="ij"
        )
        share = self.holds(*map(np.ravel, grid)).reshape(grid[0].shape).mean(axis=(0, 2))
        return stretch.live_s * share * -2 * np.pi * np.diff(np.cos(np.radians(self.edges_deg)))

    @property
    def _veto_deg(self) -> float:
        """A narrow restricted sky must keep some room beside its target."""
        veto_deg, restrict = self._settings.analysis.veto_deg, self._settings.sources.restrict
        return veto_deg if restrict.shape == "sky" else min(veto_deg, restrict.margin_deg)


class BackgroundModel:
    """Of one class of events. Add all of them, then ask for the rates."""

    def __init__(
        self, settings: Settings, sky: OpenSky, exposure_s_sr: np.ndarray, energy_spread: float
    ) -> None:
        """`exposure_s_sr` is that of the open sky, by stretch and ring.

        The rates are for energies that are spread by `energy_spread` in their logarithm.
        """
        self._energy_spread = energy_spread
        self._site, self._sky, self._exposure_s_sr = settings.site, sky, exposure_s_sr
        self._counts = np.zeros((len(ENERGY_EDGES_TEV) - 1, len(sky.zenith_deg)))
        self._by_stretch = np.zeros(len(exposure_s_sr))

    def add(self, stretch: np.ndarray, energy_tev: np.ndarray, zenith_deg: np.ndarray) -> None:
        """Events of the open sky, with the places of their stretches in the list."""
        bins = [ENERGY_EDGES_TEV, self._sky.edges_deg]
        self._counts += np.histogram2d(energy_tev, zenith_deg, bins)[0]
        self._by_stretch += np.bincount(stretch, minlength=len(self._by_stretch))

    @property
    def n_events(self) -> int:
        return int(self._counts.sum())

    def rates(self, place: int, stretch: Stretch) -> tuple[np.ndarray, np.ndarray]:
        """The edges of rings about the pointing, and events per s, sr and MeV: [ring, energy]."""
        rate = self._rate_hz_sr
        expected = self._exposure_s_sr[place] @ rate.sum(axis=0)
        scale = self._by_stretch[place] / expected if expected >= MIN_SCALING_EVENTS else 1.0
        step_deg = self._sky.edges_deg[1]
        rings = len(self._sky.zenith_deg) + int(stretch.drift_deg / step_deg) + 1
        edges_deg = step_deg * np.arange(min(rings, int(90 / step_deg)) + 1)
        smeared = scale * self._time_in_rings(stretch, edges_deg[1:] - step_deg / 2) @ rate.T
        floor = FLOOR * rate.max()
        return edges_deg, np.maximum(smeared, floor) / (1e6 * np.diff(ENERGY_EDGES_TEV))

    @cached_property
    def _rate_hz_sr(self) -> np.ndarray:
        """By energy and ring. The fall with zenith angle is smooth, and changes with energy."""
        exposure, by_energy = self._exposure_s_sr.sum(axis=0), self._counts.sum(axis=1)
        seen, open_rings = by_energy > 0, exposure > 0
        if not (seen.any() and open_rings.any()):
            return np.full(self._counts.shape, 1e-12)
        ln_energy = np.log(ENERGY_EDGES_TEV[1:])
        ln_energy -= np.average(ln_energy, weights=by_energy)
        # Beyond the rings that were seen a polynomial would run wild.
        seen_deg = np.clip(self._sky.zenith_deg, *self._sky.zenith_deg[open_rings][[0, -1]])
        slant, harder = np.meshgrid(4 * (1 - np.cos(np.radians(seen_deg))), ln_energy[seen])
        shape = np.stack([slant, slant**2, slant**3, slant * harder, slant * harder**2], axis=-1)
        own_level = np.broadcast_to(np.eye(seen.sum())[:, None], (*slant.shape, seen.sum()))
        terms = np.concatenate([np.ones((*slant.shape, 1)), shape, own_level], axis=-1)
        start = np.outer(by_energy[seen], exposure)[:, open_rings]
        fit = fit_counts(
            terms[:, open_rings].reshape(start.size, -1),
            self._counts[seen][:, open_rings].ravel(),
            start.ravel(),
            prior_weight=0.1,
        )
        rate = np.zeros(self._counts.shape)
        rate[seen] = by_energy[seen, None] * fit.density(terms)
        # Fewer events need more smoothing; the power is that of Silverman's rule.
        noise = np.sqrt(np.average(ln_energy**2, weights=by_energy)) * by_energy.sum() ** -0.2
        steps = max(self._energy_spread, noise / 2, 0.01) / (ln_energy[1] - ln_energy[0])
        return gaussian_filter1d(rate, steps, axis=0, mode="constant", truncate=6)

    def _time_in_rings(self, stretch: Stretch, offset_deg: np.ndarray) -> np.ndarray:
        """The share of the time that the sky at each offset spends in each ring of zenith angle."""
        grid = np.meshgrid(offset_deg, AZIMUTHS_DEG[::5], indexing="ij")
        hour_angle, declination = np.radians(
            to_equatorial(self._site, stretch.middle_ns, *grid)[:2]
        )
        late_s = (stretch.moments_ns(MOMENTS) - stretch.middle_ns) / SECOND_NS
        hour_angle = hour_angle + np.radians(SIDEREAL_DEG_PER_S * late_s)[:, None]
        latitude = np.radians(self._site.latitude_deg)
        cosine = np.sin(latitude) * np.sin(declination)
        cosine = cosine + np.cos(latitude) * np.cos(declination) * np.cos(hour_angle)
        zenith_deg = np.degrees(np.arccos(np.clip(cosine, -1, 1)))
        row = np.broadcast_to(np.repeat(np.arange(len(offset_deg)), grid[0].shape[1]), cosine.shape)
        bins: Sequence[np.ndarray] = [np.arange(len(offset_deg) + 1), self._sky.edges_deg]
        return np.histogram2d(row.ravel(), zenith_deg.ravel(), bins)[0] * len(offset_deg) / row.size


def _inner(patch: Patch) -> Patch:
    blur = np.radians(BLUR_DEG)
    half_width = patch.half_width - blur * (patch.half_width < np.pi)
    return replace(patch, half_width=half_width, south=patch.south + blur, north=patch.north - blur)
