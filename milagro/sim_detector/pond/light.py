"""Cherenkov light: from particles at the surface to photoelectrons in both layers."""

import threading
from typing import ClassVar, NamedTuple, Self

import numpy as np

from milagro.configs.geometry import Geometry
from milagro.configs.sections.optics import OpticsSettings
from milagro.kernels import u64
from milagro.kernels.borrowing import borrowed_kernel, borrowing
from milagro.lanes import WIDTH
from milagro.sim_detector.draws import branch
from milagro.sim_detector.particles import Particles
from milagro.sim_detector.photoelectrons import Light, Rows
from milagro.sim_detector.pond.choice import (
    N_KINDS,
    Choices,
    Entries,
    ParticleColumns,
    choices,
    choose,
    scales,
)
from milagro.sim_detector.pond.collection import LitPlane, Scratch, add_plane, most_draws
from milagro.sim_detector.pond.emission import photons_per_m
from milagro.sim_detector.pond.footprints import footprints_at
from milagro.sim_detector.pond.liner import Liner, add_reflected, liner_of
from milagro.sim_detector.pond.lookups import LaidMaps, Lookups
from milagro.sim_detector.pond.planes import planes_of
from milagro.sim_detector.pond.smooth import Draws, room_for_draws
from milagro.sim_detector.pond.tally import Arrivals, Tally, clear, count_lit, write
from milagro.sim_detector.pond.water import Water, water_of

_STREAM = 1
_PONDS_KEPT = 3


class _Tables(NamedTuple):
    water: Water
    choices: Choices
    liner: Liner
    is_top: np.ndarray
    n_top_planes: int


class Pond:
    """A pond with its optics, which threads may share.

    Building one takes seconds for new optics or depths, and nothing for one that was just in use.
    """

    geometry: Geometry
    optics: OpticsSettings
    _tables: _Tables
    _planes: tuple[LitPlane, ...]
    _recent: ClassVar[dict] = {}
    _building: ClassVar[threading.Lock] = threading.Lock()

    def __new__(cls, geometry: Geometry, optics: OpticsSettings) -> Self:
        with cls._building:
            key = (geometry.digest, optics)
            if (pond := cls._recent.pop(key, None)) is None:
                pond = super().__new__(cls)
                pond._build(geometry, optics)
            cls._recent[key] = pond
            if len(cls._recent) > _PONDS_KEPT:
                del cls._recent[next(iter(cls._recent))]
            return pond

    def __reduce__(self) -> tuple:
        return Pond, (self.geometry, self.optics)

    def _build(self, geometry: Geometry, optics: OpticsSettings) -> None:
        water, planes = water_of(geometry, optics), planes_of(geometry)
        places_m = np.zeros((geometry.n_channels, 4), np.float32)
        places_m[:, :3] = geometry.positions_m * [1, 1, -1]
        brightness, lit_planes = (photons_per_m(optics), float(optics.collection_area_m2)), []
        for plane in planes:
            light = footprints_at(plane.depth_m, water, *brightness)
            pe_m2 = light.footprints["sharp_pe_m2"] + light.footprints["smooth_pe_m2"]
            lit_planes.append(LitPlane(plane, light, scales(pe_m2), places_m, most_draws(plane)))
        liner = liner_of(water, planes, places_m, *brightness)
        n_top_planes = sum(plane.is_top for plane in planes)
        self.geometry, self.optics, self._planes = geometry, optics, tuple(lit_planes)
        self._tables = _Tables(water, choices(), liner, geometry.is_top.copy(), n_top_planes)

    def illuminate(self, particles: Particles, least_lit: int = 0) -> tuple[Light, np.ndarray]:
        """The light of the showers that reach `least_lit` top-layer PMTs, and which those are."""
        n_lit, light = self._light(particles, least_lit)
        return light, np.flatnonzero(n_lit >= least_lit)

    def count_lit(self, particles: Particles) -> np.ndarray:
        """How many top-layer PMTs each shower reaches."""
        return self._light(particles, least_lit=self.geometry.n_top + 1)[0]

    def _light(self, particles: Particles, least_lit: int) -> tuple[np.ndarray, Light]:
        if particles.kind.max(initial=0) >= N_KINDS:
            raise ValueError(f"{particles.kind.max()} is not a kind of particle")
        columns = ParticleColumns(*(getattr(particles, name) for name in ParticleColumns._fields))
        scratch = self._scratch(int(np.diff(particles.offsets).max(initial=0)))
        n_lit, dark = np.zeros(len(particles), np.int64), np.empty_like(self._tables.is_top)
        room, parts, done = 3 * len(particles.kind) + 2 * len(scratch.tally.rows), [], 0
        while done < len(particles):
            rows = (np.empty(room, entry.dtype) for entry in Light.schema()[2:])
            first, out = done, Rows(np.zeros(len(particles) - done + 1, np.int64), *rows)
            done, kept = _illuminate(
                columns, self._tables, self._planes, scratch, least_lit, first, n_lit, dark, out
            )
            seed = particles.seed[first:done][n_lit[first:done] >= least_lit]
            filled = (values[: out.offsets[kept]] for values in out[1:])
            parts.append(Light(seed, out.offsets[: kept + 1], *filled))
        return n_lit, Light.concatenate(parts)

    def _scratch(self, n_particles: int) -> Scratch:
        liner = self._tables.liner
        found = Lookups.empty(max(lit.plane.neighbours.per_cell for lit in self._planes))
        n_photons = max(
            room_for_draws(liner.most_draws) * int(liner.pe_per_draw.max() + 1),
            *(room_for_draws(lit.most_draws) for lit in self._planes),
        )
        return Scratch(
            Entries.empty(n_particles),
            LaidMaps.empty(n_particles),
            found,
            Draws.empty(n_particles, n_photons),
            Arrivals.empty(max(n_photons + WIDTH, len(found.map))),
            Tally.empty(self.geometry.n_channels),
        )


def lone_particles(
    kind: int,
    energy_mev: np.ndarray | float,
    zenith_deg: np.ndarray | float,
    place_m: np.ndarray,
    rng: np.random.Generator,
) -> Particles:
    """Showers of one particle each, at places of shape (n, 2) and at random azimuths."""
    n = len(place_m)
    heading = np.sin(np.radians(zenith_deg)) * np.exp(2j * np.pi * rng.random(n))
    columns = (*place_m.T, 0, energy_mev, heading.real, heading.imag)
    x_m, y_m, time_ns, energy, east, north = (np.full(n, column, np.float32) for column in columns)
    return Particles(
        rng.integers(2**64, size=n, dtype=np.uint64),
        np.arange(n + 1),
        np.full(n, kind, np.uint8),
        x_m,
        y_m,
        time_ns,
        energy,
        east,
        north,
        np.ones(n, np.uint16),
    )


def pe_per_mev(optics: OpticsSettings, pitch_m: float) -> float:
    """Photoelectrons in a layer for energy lost above it, were no light absorbed or baffled."""
    coverage = optics.collection_area_m2 / pitch_m**2
    return optics.photons_per_mev * optics.quantum_efficiency * coverage


@borrowing
def _tally_shower(
    tables: _Tables,
    planes: tuple,
    bits: u64,
    scratch: Scratch,
    n_entries: int,
    least_lit: int,
    dark: np.ndarray,
) -> int:
    """Returns the top-layer PMTs lit. With fewer than `least_lit`, the bottom is left out."""
    add_reflected(tables.liner, tables.water, branch(bits, 0), scratch, n_entries)
    n_lit = 0
    for k in range(len(planes)):
        add_plane(planes[k], tables.water, branch(bits, 1 + k), scratch, n_entries)
        if k == tables.n_top_planes - 1:
            for pmt in range(u64(len(dark))):
                dark[pmt] = tables.is_top[pmt]
            n_lit = count_lit(scratch.tally, dark)
            if n_lit < least_lit:
                break
    return n_lit


@borrowed_kernel
def _illuminate(
    particles: ParticleColumns,
    tables: _Tables,
    planes: tuple,
    scratch: Scratch,
    least_lit: int,
    done: int,
    n_lit: np.ndarray,
    dark: np.ndarray,
    out: Rows,
) -> tuple[int, int]:
    """Go on from `done` showers while `out` has room, and note the top-layer PMTs that each lights.

    Returns how many are done then, and how many lit `least_lit` and have their light in `out`.
    """
    kept = 0
    while done < len(n_lit) and out.offsets[kept] + len(scratch.tally.rows) <= len(out.pmt):
        bits = branch(particles.seed[done], _STREAM)
        n = choose(particles, done, tables.water, tables.choices, branch(bits, -1), scratch.entries)
        n_lit[done] = _tally_shower(tables, planes, bits, scratch, n, least_lit, dark) if n else 0
        if n_lit[done] >= least_lit:
            out.offsets[kept + 1] = write(scratch.tally, out, out.offsets[kept])
            kept += 1
        clear(scratch.tally)
        done += 1
    return done, kept
