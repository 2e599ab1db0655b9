"""Makes the bank of cascades: python -m reference.pond.cascade_bank PREFIX

Geant4 makes hundreds of cascades for each kind of particle and energy. A few dozen that together
are like the whole are kept, each as a sample of its pieces of track.
"""

import sys
from itertools import islice
from pathlib import Path

import numpy as np

from milagro.physics.constants import LIGHT_M_PER_NS
from milagro.sim_detector.particles import ELECTRON, HADRON, MUON, NEUTRON, PHOTON, PROTON
from milagro.sim_detector.pond.bank import BANK_FILE, BANK_FORMAT, Segments
from milagro.sim_detector.pond.light import lone_particles
from reference.pond.runs import geant4_segments

_CASCADE_MEV = (1, 2, 4, 8, 16, 32, 64, 128, 256, 600, 1500, 4000, 12e3, 40e3, 150e3, 1e6)
_HADRON_MEV = (1300, 2200, 4500, 12e3, 40e3, 150e3, 1e6)
ENERGIES_MEV = {
    ELECTRON: _CASCADE_MEV,
    PHOTON: _CASCADE_MEV,
    MUON: (50, 65, 90, 140, 220, 350, 550, 850, 1300, 1800, 2400, 3100, 4500, 8e3, 2e4, 15e4, 1e6),
    HADRON: (3, 25, 65, 90, 140, 230, 400, 750, *_HADRON_MEV),
    PROTON: (10, 40, 130, 280, 450, 600, 850, *_HADRON_MEV),
    NEUTRON: (3, 8, 16, 40, 130, 280, 450, 570, 750, *_HADRON_MEV),
}
MOST_SEGMENTS = 320
DEPTHS_M = np.array([0.5, 1, 1.3, 1.6, 2, 2.5, 3, 4.5, 6, 7, 9, 12, 40])
"""Along the axis. The light made before each describes a cascade."""


def _segments(rows: np.ndarray) -> Segments:
    """From Geant4's rows, in which the particle moves down, in order of depth."""
    rows = rows[np.argsort(-rows[:, 2])].astype(float)
    start_m, extent_m = rows[:, :3] * [1, 1, -1], rows[:, 3:6] * [1, 1, -1]
    length_m = np.linalg.norm(extent_m, axis=1)
    lag_ns = rows[:, 6] - start_m[:, 2] / LIGHT_M_PER_NS
    return Segments(start_m, extent_m / length_m[:, None], length_m, lag_ns, *rows[:, 7:].T)


def _description(s: Segments) -> np.ndarray:
    drop_m = np.maximum(s.length_m * s.direction[:, 2], 1e-6)
    before = np.clip((DEPTHS_M[:, None] - s.start_m[:, 2]) / drop_m, 0, 1)
    light_m, wide_m = before @ s.light_m, before @ (s.light_m * (1 - s.direction[:, 2]).clip(0))
    return np.concatenate([light_m, light_m**0.5, light_m**0.25, wide_m[1::2], wide_m[1::2] ** 0.5])


def _sampled(s: Segments, rng: np.random.Generator) -> Segments:
    """At most MOST_SEGMENTS pieces with the same light. Favoured are the early ones, which the top
    layer sees, and those far from the axis, which are faint but light many PMTs."""
    if len(s.light_m) <= MOST_SEGMENTS:
        return s
    worth = s.light_m / (np.cumsum(s.light_m) + s.light_m[s.start_m[:, 2] < 1.2].sum() + 0.1) ** 0.8
    worth /= 1 + (s.start_m[:, 2] / 12) ** 2
    worth *= 1 + np.minimum((s.start_m[:, :2] ** 2).sum(axis=1) / 0.25**2, 200)
    chance = worth / worth.sum()
    for _ in range(20):
        chance = np.minimum(chance * MOST_SEGMENTS / chance.sum(), 1)
    kept = np.diff(np.floor(np.cumsum(np.r_[rng.random(), chance]))) > 0
    s, chance = Segments(*(column[kept] for column in s)), chance[kept]
    return s._replace(light_m=s.light_m / chance, stands_for=s.stands_for / chance)


def _representatives(descriptions: np.ndarray, n: int) -> np.ndarray:
    """Which n rows have means near those of all: from the first n, by exchanges that improve."""
    mean = descriptions.mean(axis=0)
    excess = (descriptions - mean) / (np.hypot(mean, descriptions.std(axis=0) / 2) + 1e-12)
    chosen = np.arange(n)
    for place in list(range(n)) * 6:
        others = np.delete(chosen, place)
        misfit = ((excess[others].sum(axis=0) + excess) ** 2).sum(axis=1)
        misfit[others] = np.inf
        chosen[place] = misfit.argmin()
    return chosen


def _shortened(values: np.ndarray, bits: int) -> np.ndarray:
    """With so many significant bits, which compresses well."""
    fraction, exponent = np.frexp(values)
    return np.ldexp(np.rint(fraction * 2**bits) / 2**bits, exponent)


def _n_made(kind: int, energy_mev: float) -> int:
    if kind == MUON:
        return 300
    least, most, total_mev = (200, 2000, 5e5) if kind < MUON else (400, 5000, 6e6)
    fewer = 1 if energy_mev < 1e5 else 2 if energy_mev < 1e6 else 5
    return int(np.clip(total_mev / energy_mev, least, most)) // fewer


def _n_kept(kind: int, energy_mev: float) -> int:
    if energy_mev >= 1e6:
        return 16
    return 64 if energy_mev < (3000 if kind > MUON else 100) else 32


def _cascades(program: Path, kind: int) -> list[list[Segments]]:
    """The cascades kept for each energy."""
    made = [_n_made(kind, energy_mev) for energy_mev in ENERGIES_MEV[kind]]
    energies_mev, origins = np.repeat(ENERGIES_MEV[kind], made), np.zeros((sum(made), 2))
    particles = lone_particles(kind, energies_mev, 0, origins, np.random.default_rng(0))
    events, nodes = geant4_segments(program, particles, seed=100 + kind), []
    for energy_mev, n_made in zip(ENERGIES_MEV[kind], made, strict=True):
        found = list(islice(events, n_made))
        descriptions = np.array([_description(_segments(rows)) for rows in found])
        chosen = _representatives(descriptions, _n_kept(kind, energy_mev))
        nodes.append([_segments(found[i]) for i in chosen])
    return nodes


def main(program: Path) -> None:
    nodes = [node for kind in ENERGIES_MEV for node in _cascades(program, kind)]
    rng = np.random.default_rng(0)
    cascades = [_sampled(cascade, rng) for node in nodes for cascade in node]
    s = Segments(*map(np.concatenate, zip(*cascades, strict=True)))
    stored = Segments(
        start_m=np.float16(np.rint(s.start_m.T * 128) / 128 + 0.0),
        direction=np.int8(np.rint(s.direction.T * 127)),
        length_m=np.float16(np.rint(s.length_m * 64) / 64),
        lag_ns=np.float16(_shortened(np.rint(s.lag_ns * 16) / 16 + 0.0, 6)),
        cone_cosine=np.float16(np.rint(s.cone_cosine * 256) / 256),
        light_m=np.float32(_shortened(s.light_m, 5)),
        stands_for=np.float32(_shortened(s.stands_for, 1)),
    )
    np.savez_compressed(
        BANK_FILE,
        format=BANK_FORMAT,
        kind=np.uint8([kind for kind, energies in ENERGIES_MEV.items() for _ in energies]),
        energy_mev=np.concatenate(list(ENERGIES_MEV.values())),
        first_cascade=np.cumsum([0, *map(len, nodes)]),
        first_segment=np.cumsum([0, *(len(cascade.light_m) for cascade in cascades)]),
        **{name: np.ascontiguousarray(column) for name, column in stored._asdict().items()},
    )


if __name__ == "__main__":
    main(Path(sys.argv[1], "pond"))
