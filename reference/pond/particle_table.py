"""Makes the table of single particles in Geant4's pond.

    python -m reference.pond.particle_table PREFIX [bare-pond] [default]

Without names, it makes both ponds' parts.
"""

import json
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path

import numpy as np

from milagro.configs.geometry import MILAGRO
from milagro.configs.reading.loading import load_settings
from milagro.cores import usable_cores
from milagro.offline.validate.geant4.particle_comparison import (
    MEASURES,
    TABLE_FILE,
    TABLE_FORMAT,
    Beam,
    load_table,
    measure,
)
from milagro.sim_detector.particles import ELECTRON, HADRON, MUON, NEUTRON, PHOTON, PROTON
from reference.pond.runs import geant4_light

SCENARIOS = {"bare-pond": "bare-pond", "default": "milagro"}
BEAMS = {
    Beam(PHOTON, 5, 37): 40_000,
    Beam(PHOTON, 13, 14): 20_000,
    Beam(PHOTON, 27, 56): 12_000,
    Beam(PHOTON, 55, 2): 8000,
    Beam(PHOTON, 200, 44): 4000,
    Beam(PHOTON, 1000, 26): 1200,
    Beam(PHOTON, 6000, 13): 300,
    Beam(PHOTON, 100e3, 46): 50,
    Beam(ELECTRON, 5, 16): 30_000,
    Beam(ELECTRON, 21, 47): 12_000,
    Beam(ELECTRON, 85, 33): 6000,
    Beam(ELECTRON, 420, 7): 2000,
    Beam(ELECTRON, 2800, 59): 500,
    Beam(ELECTRON, 25e3, 36): 80,
    Beam(MUON, 270, 13): 3000,
    Beam(MUON, 1050, 36): 1000,
    Beam(MUON, 2700, 58): 800,
    Beam(MUON, 11e3, 3): 600,
    Beam(MUON, 100e3, 24): 400,
    Beam(HADRON, 550, 23): 2000,
    Beam(HADRON, 3200, 47): 700,
    Beam(HADRON, 22e3, 14): 150,
    Beam(HADRON, 100e3, 56): 50,
    Beam(PROTON, 1700, 6): 1200,
    Beam(PROTON, 8000, 43): 300,
    Beam(NEUTRON, 600, 34): 4000,
    Beam(NEUTRON, 6500, 17): 400,
    Beam(PHOTON, 100, 27, by_the_wall=True): 5000,
    Beam(MUON, 3300, 35, by_the_wall=True): 800,
    Beam(PHOTON, 42, 52): 8000,
    Beam(PHOTON, 2500, 34): 600,
    Beam(ELECTRON, 180, 57): 4000,
    Beam(MUON, 700, 53): 1500,
    Beam(MUON, 6000, 44): 800,
    Beam(HADRON, 310, 38): 2500,
    Beam(HADRON, 1000, 8): 1500,
    Beam(HADRON, 7000, 33): 400,
    Beam(PROTON, 3100, 52): 700,
    Beam(NEUTRON, 1700, 27): 1200,
    # The rest were first compared with the finished pond.
    Beam(PHOTON, 350, 48): 2500,
    Beam(ELECTRON, 11, 28): 20_000,
    Beam(MUON, 1550, 17): 1000,
    Beam(HADRON, 1650, 56): 1000,
    Beam(PROTON, 1050, 31): 2000,
    Beam(NEUTRON, 3300, 46): 700,
}
"""And how many particles of each. Those by the wall are for a pond whose walls reflect."""


def _pond(program: Path, scenario: str) -> dict:
    optics = load_settings(scenario).detector.optics

    def entry(beam: Beam, seed: int) -> dict:
        light = geant4_light(program, beam.particles(BEAMS[beam], seed), MILAGRO, optics, seed)
        means, errors = (np.round(values, 5).tolist() for values in measure(light))
        return {"beam": beam._asdict(), "n": BEAMS[beam], "means": means, "errors": errors}

    beams = [beam for beam in BEAMS if optics.liner_reflectivity or not beam.by_the_wall]
    with ThreadPoolExecutor(usable_cores()) as pool:
        return {"optics": optics.model_dump(), "beams": list(pool.map(entry, beams, count(50)))}


def main(program: Path, names: list[str]) -> None:
    made = {name: _pond(program, SCENARIOS[name]) for name in names}
    ponds = (load_table() if TABLE_FILE.exists() else {}) | made
    table = {"format": TABLE_FORMAT, "measures": MEASURES, "ponds": ponds}
    text = json.dumps(table, separators=(",", ":")).replace('{"beam"', '\n{"beam"')
    TABLE_FILE.write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1], "pond"), sys.argv[2:] or list(SCENARIOS))
