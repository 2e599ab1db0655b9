"""Cherenkov photons of the bank's cascades, tilted to each of a few zenith angles.

A particle enters the water at the origin at time 0, heading toward +x. Only photons that a PMT
would convert are counted. A *case* is a node of the bank at one of the zenith angles.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from milagro.configs.sections.optics import OpticsSettings
from milagro.kernels import f32, inlined, u64
from milagro.kernels.borrowing import borrowed_kernel, borrowing
from milagro.physics.constants import LIGHT_M_PER_NS
from milagro.sim_detector.draws import AZIMUTHS, branch, fraction, pick
from milagro.sim_detector.particles import MUON
from milagro.sim_detector.pond.bank import Bank, Segments
from milagro.sim_detector.pond.water import (
    REFRACTIVE_INDEX,
    Photon,
    Vector,
    moved,
    turned,
)

ZENITHS_DEG = np.array([0, 10, 20, 30, 40, 50, 55, 57.5, 60, 70, 80, 85, 89])
"""Between 50° and 60°, the upper rim of a track's cone rises to be mirrored at the surface."""
IONISATION_MEV_PER_M = 200.0
SMOOTH_FROM = 8
"""A segment that stands for so many others is spread all around its cascade's axis."""


class Case(NamedTuple):
    segments: Segments
    first_segment: np.ndarray
    """Of each cascade, and the total."""
    tilt: complex
    """Cosine and sine of the zenith angle."""
    photons_per_m: float
    seed: int
    electromagnetic: bool


def cases(bank: Bank, photons_per_m: float) -> Iterator[Case]:
    """By node, and then by zenith angle."""
    for node, (first, last) in enumerate(pairwise(bank.first_cascade)):
        edges = bank.first_segment[first : last + 1]
        segments = Segments(*(column[edges[0] : edges[-1]] for column in bank.segments))
        for k, tilt in enumerate(np.exp(1j * np.radians(ZENITHS_DEG)).astype(np.complex64)):
            seed, electromagnetic = node * len(ZENITHS_DEG) + k, bool(bank.kind[node] < MUON)
            yield Case(segments, edges - edges[0], tilt, f32(photons_per_m), seed, electromagnetic)


def photons_per_m(optics: OpticsSettings) -> float:
    """Of a track at full speed."""
    return optics.photons_per_mev * IONISATION_MEV_PER_M * optics.quantum_efficiency


def count_photons(case: Case, floor_m: float) -> tuple[np.ndarray, np.ndarray]:
    """The photons of each segment and of each cascade, without those far below the floor."""
    s = case.segments
    of_segment = s.light_m * case.photons_per_m * (s.start_m[:, 2] * case.tilt.real < floor_m + 0.5)
    before = np.append(0, np.cumsum(of_segment, dtype=float))
    return of_segment, np.diff(before[case.first_segment])


@inlined
def spin_of(seed: int, cascade: int) -> complex:
    """Each case sees a cascade at another azimuth about its axis."""
    return AZIMUTHS[pick(branch(u64(seed), cascade), 0)]


@borrowing
def vector_of(rows: np.ndarray, i: u64) -> Vector:
    return Vector(rows[i, 0], rows[i, 1], rows[i, 2])


@inlined
def in_pond(vector: Vector, spin: complex, tilt: complex) -> Vector:
    """From a cascade's frame."""
    x = vector.x * spin.real - vector.y * spin.imag
    y = vector.x * spin.imag + vector.y * spin.real
    return Vector(
        x * tilt.real + vector.down * tilt.imag, y, vector.down * tilt.real - x * tilt.imag
    )


@borrowing
def emitted(
    s: Segments, i: u64, along: f32, azimuth: complex, spin: complex, tilt: complex
) -> Photon:
    """The photon from a fraction `along` segment i, at an azimuth on its cone."""
    start_m, heading = vector_of(s.start_m, i), vector_of(s.direction, i)
    along_m, cone_cosine = along * s.length_m[i], s.cone_cosine[i]
    place, direction = moved(start_m, heading, along_m), turned(heading, cone_cosine, azimuth)
    # The particle is as much faster than light in water as its cone says.
    light_path_m = start_m.down + along_m * cone_cosine * f32(REFRACTIVE_INDEX)
    time_ns = light_path_m * f32(1 / LIGHT_M_PER_NS) + s.lag_ns[i]
    return Photon(in_pond(place, spin, tilt), in_pond(direction, spin, tilt), time_ns)


@borrowing
def photon_of(rows: np.ndarray, i: int) -> Photon:
    """From `sample_photons`."""
    place = Vector(np.float64(rows[i, 0]), np.float64(rows[i, 1]), np.float64(rows[i, 2]))
    direction = Vector(np.float64(rows[i, 3]), np.float64(rows[i, 4]), np.float64(rows[i, 5]))
    return Photon(place, direction, np.float64(rows[i, 6]))


def sample_photons(case: Case, of_segment: np.ndarray, n: int) -> np.ndarray:
    """An even sample of all cascades' photons, in rows of place, direction and time."""
    rows = np.zeros((n, 7), np.float32)
    _sample(case, of_segment, n / max(of_segment.sum(dtype=float), 1e-30), rows)
    return rows


@borrowed_kernel
def _sample(case: Case, of_segment: np.ndarray, share: float, rows: np.ndarray) -> None:
    s, made, due = case.segments, 0, 0.5
    for cascade in range(len(case.first_segment) - 1):
        for i in range(u64(case.first_segment[cascade]), u64(case.first_segment[cascade + 1])):
            due += of_segment[i] * share
            while made + 1 <= due and made < len(rows):
                bits, spin = branch(u64(case.seed), 1000 + made), spin_of(case.seed, cascade)
                if s.stands_for[i] >= SMOOTH_FROM:
                    spin = AZIMUTHS[pick(bits, 1)]
                photon = emitted(s, i, fraction(bits, 2), AZIMUTHS[pick(bits, 0)], spin, case.tilt)
                rows[made, 0], rows[made, 1], rows[made, 2] = photon.place_m
                rows[made, 3], rows[made, 4], rows[made, 5] = photon.direction
                rows[made, 6] = photon.time_ns
                made += 1
