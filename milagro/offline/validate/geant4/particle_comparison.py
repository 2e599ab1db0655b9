"""Single particles in the emulator's pond, beside the same in Geant4's.

`reference/pond/particle_table.py` makes Geant4's side, at energies and angles between the bank's.
"""

import json
from typing import NamedTuple

import numpy as np

from milagro.configs.geometry import MILAGRO, Geometry
from milagro.configs.reading.npz_files import SHIPPED
from milagro.configs.sections.optics import OpticsSettings
from milagro.offline.sampling.estimates import Estimate
from milagro.offline.validate.geant4.agreement import Pair
from milagro.sim_detector.particles import Particles
from milagro.sim_detector.photoelectrons import Light
from milagro.sim_detector.pond.light import Pond, lone_particles

TABLE_FILE = SHIPPED / "geant4_pond.json"
TABLE_FORMAT = 1
POND_PREFIX = "Particles in "
TOLERANCE = 0.1
LATE_NS = 25.0
_LATE_SHARE = 0.03
"""Late light is compared where it is so much of the top layer's."""
KIND_NAMES = ("electron", "photon", "muon", "pion", "proton", "neutron")
MEASURES = (
    "top photoelectrons",
    "top PMTs lit",
    "bottom photoelectrons",
    "bottom PMTs lit",
    "brightest bottom PMT",
    "late top photoelectrons",
)


class Beam(NamedTuple):
    kind: int
    energy_mev: float
    zenith_deg: float
    by_the_wall: bool = False
    """Whether particles land along the pond's north side, and not all over the top layer."""

    def __str__(self) -> str:
        energy = (
            f"{self.energy_mev:g} MeV"
            if self.energy_mev < 1000
            else f"{self.energy_mev / 1000:g} GeV"
        )
        where = " by the wall" if self.by_the_wall else ""
        return f"{KIND_NAMES[self.kind]} of {energy} at {self.zenith_deg:g}°{where}"

    def particles(self, n: int, seed: int = 0) -> Particles:
        """Showers of one particle each, at random places and azimuths."""
        rng = np.random.default_rng(seed)
        south_m, north_m = (22, 29) if self.by_the_wall else (-25.2, 25.2)
        place_m = rng.uniform([-35, south_m], [35, north_m], (n, 2))
        return lone_particles(self.kind, self.energy_mev, self.zenith_deg, place_m, rng)


def measure(light: Light, geometry: Geometry = MILAGRO) -> tuple[np.ndarray, np.ndarray]:
    """The means of MEASURES over the showers, and their errors."""
    n, n_pmts = len(light.seed), geometry.n_channels
    shower = np.repeat(np.arange(n), np.diff(light.offsets))
    lit, row_of = np.unique(shower * n_pmts + light.pmt, return_inverse=True)
    pe, lit_shower, top = (
        np.bincount(row_of, light.n_pe),
        lit // n_pmts,
        geometry.is_top[lit % n_pmts],
    )
    brightest = np.zeros(n)
    np.maximum.at(brightest, lit_shower, pe * ~top)
    late = geometry.is_top[light.pmt] & (light.time_ns > LATE_NS)
    sums = [np.bincount(lit_shower, values, n) for values in (pe * top, top, pe * ~top, ~top)]
    values = np.array([*sums, brightest, np.bincount(shower, light.n_pe * late, n)])
    return values.mean(axis=1), values.std(axis=1, ddof=1) / np.sqrt(n)


def load_table() -> dict[str, dict]:
    """For `bare-pond` and `default`: the optics, and the beams with Geant4's means and errors."""
    table = json.loads(TABLE_FILE.read_text(encoding="utf-8"))
    if table["format"] != TABLE_FORMAT:
        raise RuntimeError(f"{TABLE_FILE} is not of format {TABLE_FORMAT}: install milagro again")
    return table["ponds"]


def compare_particles(effort: float = 1.0) -> list[Pair]:
    return [pair for name in load_table() for pair in compare_pond(name, effort)]


def compare_pond(name: str, effort: float = 1.0) -> list[Pair]:
    """One of the table's ponds, with the optics that Geant4 had."""
    table, pairs = load_table()[name], []
    pond = Pond(MILAGRO, OpticsSettings(**table["optics"]))
    for entry in table["beams"]:
        beam = Beam(**entry["beam"])
        n = round(effort * (8 * entry["n"] + 2000))
        ours, our_errors = measure(pond.illuminate(beam.particles(n, seed=1))[0])
        # A small sample of a long-tailed quantity understates its own error.
        their_errors = np.maximum(entry["errors"], our_errors * np.sqrt(n / entry["n"]))
        much_is_late = entry["means"][-1] > _LATE_SHARE * entry["means"][0]
        for k, what in enumerate(MEASURES if much_is_late else MEASURES[:-1]):
            pairs.append(
                Pair(
                    group=f"{POND_PREFIX}{name}: {what}",
                    case=str(beam),
                    ours=Estimate(float(ours[k]), float(our_errors[k])),
                    geant4=Estimate(entry["means"][k], float(their_errors[k])),
                    tolerance=TOLERANCE,
                )
            )
    return pairs
