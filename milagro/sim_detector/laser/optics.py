"""The laser system's hidden constants, and the light of its flashes."""

from dataclasses import dataclass

import numpy as np

from milagro.configs.geometry import MILAGRO, Geometry
from milagro.configs.layout import PMT_DIAMETER_M
from milagro.configs.sections.laser import N_BALLS, N_STEPS, NOMINAL_TRANSMISSION, ball_positions_m
from milagro.configs.sections.optics import OpticsSettings
from milagro.configs.settings import Settings
from milagro.kernels import f32, kernel
from milagro.physics.constants import LIGHT_M_PER_NS
from milagro.sim_detector.draws import branch, draw, exponential, normal, poisson
from milagro.sim_detector.photoelectrons import Light

PHOTONS_PER_FLASH = 4.6e7
"""Out of a ball, with the filter open."""
SIDE_ACCEPTANCE = 0.1
"""A cathode's dome shows above its baffle: its area from the side, over that from above."""
FLASH_NS = 0.2
"""Decay time of a flash. Its light is timed by its mean."""
PHOTODIODE_JITTER_NS = 0.2
FIBRE_SPREAD_NS = 4.0
MOST_BOOST = 300.0
"""Beyond this, the darkest filter would be too bright for most PMTs."""
_STREAM = 41


@dataclass(frozen=True, eq=False)
class LaserOptics:
    """Fixed by the detector's seed. Arrays of two axes go by ball and PMT."""

    fibre_delay_ns: np.ndarray
    transmission: np.ndarray
    water_m_per_ns: float
    open_pe: np.ndarray
    arrival_ns: np.ndarray
    intensity_jitter: float

    def flash(
        self, seed: np.ndarray, ball: np.ndarray, step: np.ndarray, fires: np.ndarray
    ) -> Light:
        """The light of each trigger; none where the laser does not fire."""
        strength = self.transmission[step] * fires
        lit = _flash(seed, ball, strength, self.open_pe, self.arrival_ns, self.intensity_jitter)
        return Light(seed, *lit)


def build_optics(settings: Settings) -> LaserOptics:
    # The legacy generator, whose streams never change: see build_hardware.
    rng = np.random.RandomState([*divmod(settings.detector.seed, 2**32), _STREAM])
    fibre_delay_ns = rng.normal(0, FIBRE_SPREAD_NS, N_BALLS)
    water_m_per_ns = LIGHT_M_PER_NS / rng.uniform(1.35, 1.39)  # a pulse goes by the group index
    density = -np.log(NOMINAL_TRANSMISSION) * rng.uniform(0.92, 1.08)
    transmission = np.exp(-density + rng.normal(0, 0.04, N_STEPS))

    distance_m, caught = _paths(settings.geometry, settings.detector.optics)
    # In a larger pond the balls are further apart, and the laser is stronger to make up for it.
    dimmest, in_milagro = (
        np.quantile(share.max(axis=0), 0.05)
        for share in (caught, _paths(MILAGRO, settings.detector.optics)[1])
    )
    caught *= np.clip(in_milagro / dimmest, 1, MOST_BOOST)
    # Balls differ in brightness, and none shines quite evenly.
    uneven = rng.lognormal(0, 0.15, (N_BALLS, 1)) * rng.lognormal(0, 0.1, caught.shape)
    photons = PHOTONS_PER_FLASH * settings.laser.brightness * transmission[0] * uneven
    return LaserOptics(
        fibre_delay_ns=fibre_delay_ns,
        transmission=transmission / transmission[0],
        water_m_per_ns=water_m_per_ns,
        open_pe=(photons * caught).astype(np.float32),
        arrival_ns=(fibre_delay_ns[:, None] + distance_m / water_m_per_ns).astype(np.float32),
        intensity_jitter=settings.laser.intensity_jitter,
    )


def _paths(geometry: Geometry, optics: OpticsSettings) -> tuple[np.ndarray, np.ndarray]:
    """By ball and PMT: the distance, and the share of the light that gives a photoelectron."""
    offset_m = ball_positions_m(geometry)[:, None] - geometry.positions_m
    distance_m = np.linalg.norm(offset_m, axis=2).clip(PMT_DIAMETER_M)
    acceptance = SIDE_ACCEPTANCE + (1 - SIDE_ACCEPTANCE) * offset_m[..., 2].clip(0) / distance_m
    caught = optics.collection_area_m2 * acceptance / (4 * np.pi * distance_m**2)
    caught *= optics.quantum_efficiency * np.exp(-distance_m / optics.attenuation_length_m)
    return distance_m, caught


@kernel
def _flash(
    seed: np.ndarray,
    ball: np.ndarray,
    strength: np.ndarray,
    open_pe: np.ndarray,
    arrival_ns: np.ndarray,
    intensity_jitter: float,
) -> tuple:
    n_pmts = open_pe.shape[1]
    room = np.count_nonzero(strength) * n_pmts
    offsets, pmt = np.zeros(len(seed) + 1, np.int64), np.empty(room, np.uint16)
    n_pe, time_ns = np.empty(room, np.uint32), np.empty(room, np.float32)
    n = 0
    for flash in range(len(seed)):
        bits = branch(seed[flash], _STREAM)
        intensity = strength[flash] * (1 + intensity_jitter * normal(bits, 0))
        jitter_ns = PHOTODIODE_JITTER_NS * normal(bits, 1)
        # Photoelectrons are a Poisson process laid along the PMTs' means. `due` is how far off
        # the next is; most PMTs get none, and cost no random number.
        due = float(exponential(bits, 2))
        for i in range(n_pmts if intensity > 0 else 0):
            due -= intensity * open_pe[ball[flash], i]
            if due < 0:
                bits = draw(bits)
                pmt[n], n_pe[n] = i, 1 + poisson(f32(-due), branch(bits, _STREAM))
                mean_ns = FLASH_NS * (exponential(bits, 0) - 1) / np.sqrt(n_pe[n])
                time_ns[n] = arrival_ns[ball[flash], i] + jitter_ns + mean_ns
                due = exponential(bits, 1)
                n += 1
        offsets[flash + 1] = n
    return offsets, pmt[:n], n_pe[:n], time_ns[:n]
