"""Reuse of CORSIKA showers: random cores, at Poisson times, at about the usual trigger rate."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from milagro.configs.sections.sources import Burst
from milagro.configs.settings import Settings
from milagro.daq.events import Truth
from milagro.daq.trigger import fewest_pmts
from milagro.errors import InputError
from milagro.kernels import kernel
from milagro.sim_detector.corsika.library import load_library
from milagro.sim_detector.detection import observe
from milagro.sim_detector.draws import branch, draw, uniform
from milagro.sim_detector.electronics.hardware import build_hardware
from milagro.sim_detector.particles import Particles
from milagro.sim_detector.sources.arrivals import TICK_NS, poisson_times

CHUNK_PARTICLES = 500_000
CHUNK_TICKS = 10
TRIAL_TRIGGERS = 1000
"""The share of throws that trigger is measured to 3%, or for `TRIALS` thousand throws."""
TRIALS = 200
MAX_THROWS_PER_TRIGGER = 200
"""Showers that trigger more rarely than this get a lower rate, not a run that cannot keep up."""
LEVEL_TOLERANCE_M = 50.0

_STREAM = 40
_TRIAL_HZ = 1000 / (TICK_NS * 1e-9)
"""A thousand throws in each trial of one tick."""


class CorsikaShowers:
    """Reads the files and measures how often their showers trigger. Raises InputError."""

    def __init__(self, settings: Settings) -> None:
        settings.showers.check_runnable()
        self._settings = settings
        self._library = load_library(settings)
        census, multiplicity = self._library.census, fewest_pmts(settings.trigger)
        names = ", ".join(settings.corsika.files[:3]) + ", …" * (len(settings.corsika.files) > 3)
        if not census.showers:
            raise InputError(f"{names}: no showers; CORSIKA ended its run before the first one")

        throws, hopeful, triggers = self._try_out()
        if not triggers:
            raise InputError(
                f"{names}: the showers ({census.showers:,}) are too small to trigger: none lights "
                f"{multiplicity} top-layer PMTs; simulate about 1 TeV or more, at an observation "
                f"level of {settings.site.altitude_m:g} m"
            )
        wanted_hz = settings.corsika.trigger_rate_hz
        self.trigger_rate_hz = wanted_hz * min(1, triggers / hopeful * MAX_THROWS_PER_TRIGGER)
        self._thrown_hz = self.trigger_rate_hz * throws / triggers
        self.notes = tuple(self._notes())

    def throw(
        self,
        start_ns: int,
        stop_ns: int,
        flux_factor: float,
        multiplicity: int,
        bursts: tuple[Burst, ...] = (),
    ) -> Iterator[tuple[np.ndarray, Particles, Truth]]:
        """Arrival times since the run's start, particles on the pond and truth, in chunks.

        A file has no bursts; the settings and run control refuse them.
        """
        last_tick = -(-stop_ns // TICK_NS)
        for tick in range(start_ns // TICK_NS, last_tick, CHUNK_TICKS):
            end = min(tick + CHUNK_TICKS, last_tick)
            elapsed_ns, seed = self._arrive(tick, end, self._thrown_hz * flux_factor)
            inside = (start_ns <= elapsed_ns) & (elapsed_ns < stop_ns)
            for rows, particles, truth in self._land(seed[inside], multiplicity):
                yield elapsed_ns[inside][rows], particles, truth

    def _arrive(self, first_tick: int, end_tick: int, hz: float) -> tuple[np.ndarray, np.ndarray]:
        span_ns = (first_tick * TICK_NS, end_tick * TICK_NS)
        return poisson_times(self._settings.run.seed, _STREAM, *span_ns, TICK_NS, hz * 1e-9)

    def _land(
        self, seed: np.ndarray, multiplicity: int
    ) -> Iterator[tuple[np.ndarray, Particles, Truth]]:
        """Of throws with these seeds, those that might trigger."""
        spots = self._library.spots
        spot, within = _aim(seed, len(spots))
        core_m = self._library.cores_m(spot, within)
        inside = np.hypot(*core_m.T) <= self._settings.corsika.core_radius_m
        rows = np.flatnonzero(inside & (spots.most_lit[spot] >= multiplicity))
        chunk = np.cumsum(spots.most_particles[spot[rows]]) // CHUNK_PARTICLES
        for first, last in pairwise([*np.flatnonzero(np.diff(chunk, prepend=-1)), len(rows)]):
            part = rows[first:last]
            yield part, *self._library.land(seed[part], spot[part], core_m[part])

    def _try_out(self) -> tuple[int, int, int]:
        """Of some trial throws: how many were made, how many might trigger, and how many did."""
        hardware, trigger = build_hardware(self._settings.detector), self._settings.trigger
        throws = hopeful = triggers = 0
        for trial in range(1, TRIALS + 1 if len(self._library.spots) else 0):
            # The run itself has no negative ticks.
            _, seed = self._arrive(-trial, 1 - trial, _TRIAL_HZ)
            throws += len(seed)
            for rows, particles, _ in self._land(seed, fewest_pmts(trigger)):
                raw, _ = observe(particles, np.zeros(len(rows)), hardware, trigger)
                hopeful, triggers = hopeful + len(rows), triggers + len(raw)
            if triggers >= TRIAL_TRIGGERS:
                break
        return throws, hopeful, triggers

    def _notes(self) -> Iterator[str]:
        census, corsika = self._library.census, self._settings.corsika
        source = f"{len(corsika.files)} files" if corsika.files[1:] else Path(corsika.files[0]).name
        yield (
            f"{census.showers:,} CORSIKA showers from {source} are reused at random cores within "
            f"{corsika.core_radius_m:g} m. They keep their local directions, so the maps show no "
            "real sky."
        )
        site_m = self._settings.site.altitude_m
        if others := sorted(m for m in census.altitudes_m if abs(m - site_m) > LEVEL_TOLERANCE_M):
            yield (
                f"The CORSIKA observation level ({', '.join(f'{m} m' for m in others)}) is not "
                f"the site's {site_m:g} m. The particles are used as they are."
            )
        if census.thinned:
            yield f"{census.thinned:,} showers are thinned: weights are spread around their axes."
        if census.merged:
            yield (
                f"{census.merged:,} showers are denser than corsika.max_density_per_m2 in places: "
                "soft particles there are merged, keeping their light."
            )
        if self.trigger_rate_hz < corsika.trigger_rate_hz:
            yield f"The showers hardly ever trigger: expect about {self.trigger_rate_hz:.0f} Hz."


@kernel
def _aim(seed: np.ndarray, n_spots: int) -> tuple:
    spot, within = np.empty(len(seed), np.int64), np.empty((len(seed), 2))
    for i in range(len(seed)):
        bits = branch(seed[i], _STREAM)
        spot[i] = int(uniform(bits) * n_spots)
        within[i, 0], within[i, 1] = uniform(draw(bits)), uniform(draw(draw(bits)))
    return spot, within
