"""How many top-layer PMTs one particle lights on average, if it lands among them."""

from functools import lru_cache

import numpy as np

from milagro.configs.geometry import Geometry
from milagro.configs.sections.optics import OpticsSettings
from milagro.sim_detector.particles import Particles
from milagro.sim_detector.pond.bank import load_bank
from milagro.sim_detector.pond.emission import ZENITHS_DEG
from milagro.sim_detector.pond.light import Pond, lone_particles

_TRIALS = 200
"""Particles for each energy and angle of the bank."""


def top_pmts_lit(pond: Pond, kind: int, energy_mev: np.ndarray, zenith_deg: float) -> np.ndarray:
    """Good to about 10%. Energies and the angle are held to the bank's ranges."""
    bank = load_bank()
    shares = [np.interp(zenith_deg, ZENITHS_DEG, one) for one in np.eye(len(ZENITHS_DEG))]
    lit = sum(
        share * _measured(pond.geometry, pond.optics, kind, angle)
        for angle, share in enumerate(shares)
        if share
    )
    return np.interp(np.log(energy_mev), np.log(bank.energy_mev[bank.kind == kind]), lit)


@lru_cache(maxsize=256)
def _measured(geometry: Geometry, optics: OpticsSettings, kind: int, angle: int) -> np.ndarray:
    """For each of the bank's energies, at one of its angles."""
    bank, rng = load_bank(), np.random.default_rng(kind)
    energy_mev, zenith_deg, _ = np.meshgrid(
        bank.energy_mev[bank.kind == kind], ZENITHS_DEG, range(_TRIALS), indexing="ij"
    )
    place_m = rng.choice(geometry.positions_m[geometry.is_top, :2], energy_mev.size)
    place_m += rng.uniform(-0.5, 0.5, place_m.shape) * geometry.pitch_m
    at_all_angles = lone_particles(kind, energy_mev.ravel(), zenith_deg.ravel(), place_m, rng)
    rows = np.flatnonzero(zenith_deg == ZENITHS_DEG[angle])
    columns = {name: values[rows] for name, values in at_all_angles.columns().items()}
    particles = Particles(**columns | {"offsets": np.arange(len(rows) + 1)})
    return Pond(geometry, optics).count_lit(particles).reshape(-1, _TRIALS).mean(axis=1)
