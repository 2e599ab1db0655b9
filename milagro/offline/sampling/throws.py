"""Showers thrown evenly over a disc across their axis, whether or not they can trigger."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from milagro.configs.settings import Settings
from milagro.daq.events import Primary, Truth
from milagro.daq.trigger import fewest_pmts
from milagro.errors import InputError
from milagro.physics.constants import LIGHT_M_PER_NS
from milagro.sim_detector.corsika.dethinning import Singles, dethin
from milagro.sim_detector.corsika.library import MAX_PARTICLES, too_many, truth_of
from milagro.sim_detector.corsika.reader import CorsikaShower, read_showers
from milagro.sim_detector.draws import seeds_of
from milagro.sim_detector.particles import Particles
from milagro.sim_detector.showers.air import CHUNK_PARTICLES, Air
from milagro.sim_detector.showers.cascade import Showers
from milagro.sim_detector.showers.tables import SCORES
from milagro.sim_detector.sources.directions import unit_vectors
from milagro.sim_detector.sources.populations import MAX_ENERGY_TEV, MIN_ENERGY_TEV

_BLOCK, _STREAM = 10_000, 30


def draw_showers(
    air: Air,
    primary: Primary,
    energy_tev: float,
    zenith_deg: float,
    number: np.ndarray,
    core_radius_m: float,
    seed: int,
) -> Showers:
    """Built-in showers at random azimuths. Their `elapsed_ns` holds their numbers."""
    rng, n = np.random.default_rng([seed, number[0]]), len(number)
    core_m = _on_disc(rng, n, core_radius_m)
    return air.showers(
        primary,
        np.clip(rng.standard_normal(n), *SCORES[[0, -1]]),
        elapsed_ns=number,
        seed=seeds_of(seed, _STREAM, number),
        energy_tev=np.full(n, float(energy_tev)),
        direction=unit_vectors(np.full(n, float(zenith_deg)), rng.uniform(0, 360, n)),
        along_m=core_m.real,
        across_m=core_m.imag,
    )


def throw(
    settings: Settings,
    primary: str,
    energy_tev: float,
    zenith_deg: float,
    n: int,
    core_radius_m: float,
    seed: int,
) -> Iterator[tuple[Particles, Truth]]:
    """Built-in showers at random azimuths, in chunks. `Truth.event` numbers the throws."""
    if not MIN_ENERGY_TEV <= energy_tev <= MAX_ENERGY_TEV:
        raise InputError(
            f"energy_tev: the built-in showers range from {MIN_ENERGY_TEV:.3g} to "
            f"{MAX_ENERGY_TEV:g} TeV, not {energy_tev:g}; others can come from a CORSIKA file"
        )
    air, code = Air(settings, fewest_pmts(settings.trigger)), Primary[primary.upper()]
    for first in range(0, n, _BLOCK):
        number = np.arange(first, min(first + _BLOCK, n))
        showers = draw_showers(air, code, energy_tev, zenith_deg, number, core_radius_m, seed)
        for event, particles, truth in air.in_chunks(showers, skip=False):
            yield particles, replace(truth, event=event)


def throw_corsika(
    settings: Settings, n: int, core_radius_m: float, seed: int
) -> Iterator[tuple[Particles, Truth]]:
    """The showers of `corsika.files` in turn, each keeping its direction."""
    settings.showers.check_runnable()
    corsika, room = settings.corsika, MAX_PARTICLES
    showers: list[tuple[CorsikaShower, Singles]] = []
    rng = np.random.RandomState(divmod(seed, 2**32))
    for path in corsika.files:
        for shower in read_showers(
            path, settings.site.altitude_m, corsika.magnetic_declination_deg
        ):
            if len(showers) == n:
                break
            reach = corsika.model_copy(update={"core_radius_m": core_radius_m / -shower.axis[2]})
            try:
                singles, _ = dethin(shower, reach, settings.geometry, rng, room)
            except MemoryError:
                raise too_many(path, shower) from None
            showers.append(
                (replace(shower, particles=shower.particles[:0]), singles[np.argsort(singles.x_m)])
            )
            room -= len(singles)
    if not showers:
        raise InputError(f"{', '.join(corsika.files)}: no showers; CORSIKA ended before the first")
    return _in_turn(settings, showers, n, core_radius_m, seed)


def _in_turn(
    settings: Settings,
    showers: Sequence[tuple[CorsikaShower, Singles]],
    n: int,
    core_radius_m: float,
    seed: int,
) -> Iterator[tuple[Particles, Truth]]:
    geometry, truths = settings.geometry, Truth.concatenate([truth_of(s) for s, _ in showers])
    east_west_m = np.array([-1, 1]) * geometry.pond_length_m / 2
    dropped: list[Singles] = []
    cores_m, held = [], 0
    for number, across_m in enumerate(_on_disc(np.random.default_rng(seed), n, core_radius_m)):
        shower, singles = showers[number % len(showers)]
        azimuth = np.radians(shower.azimuth_deg)
        east, north, down = *shower.axis[:2], -shower.axis[2]
        core_m = (across_m.real / down + 1j * across_m.imag) * (
            np.sin(azimuth) + 1j * np.cos(azimuth)
        )
        strip = singles[
            slice(*np.searchsorted(singles.x_m, (east_west_m - core_m.real).astype(np.float32)))
        ]
        wet = strip[np.abs(strip.y_m + core_m.imag) <= geometry.pond_width_m / 2]
        x_m, y_m = wet.x_m + np.float32(core_m.real), wet.y_m + np.float32(core_m.imag)
        time_ns = wet.delay_ns + (x_m * east + y_m * north) / LIGHT_M_PER_NS
        dropped.append(replace(wet, x_m=x_m, y_m=y_m, delay_ns=time_ns.astype(np.float32)))
        cores_m.append(core_m)
        held += len(wet) + 20
        if held >= CHUNK_PARTICLES or number == n - 1:
            event = np.arange(number + 1 - len(dropped), number + 1)
            columns, offsets = (
                Singles.concatenate(dropped).columns(),
                np.cumsum([0, *map(len, dropped)]),
            )
            columns["time_ns"] = columns.pop("delay_ns")
            particles = Particles(seeds_of(seed, _STREAM, event), offsets, **columns)
            placed = {
                "event": event,
                "core_x_m": np.real(cores_m),
                "core_y_m": np.imag(cores_m),
                "n_penetrating": particles.n_penetrating(),
            }
            yield particles, Truth.of(**truths[event % len(showers)].columns() | placed)
            dropped, cores_m, held = [], [], 0


def _on_disc(rng: np.random.Generator, n: int, radius_m: float) -> np.ndarray:
    """As complex numbers."""
    return radius_m * np.sqrt(rng.random(n)) * np.exp(2j * np.pi * rng.random(n))
