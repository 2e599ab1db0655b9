"""Makes the table of Geant4's showers in Geant4's pond, which `milagro validate` compares with.

python -m reference.air.held_out PREFIX FOLDER

Showers and their light are kept in FOLDER, so a change of the reconstruction needs no Geant4 run.
"""

import hashlib
import json
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from milagro.configs.reading.loading import load_settings
from milagro.configs.settings import Settings
from milagro.cores import usable_cores
from milagro.daq.events import Truth
from milagro.daq.raw import RawEvents
from milagro.offline.sampling.throws import throw_corsika
from milagro.offline.validate.geant4 import shower_figures as figures
from milagro.offline.validate.geant4.shower_comparison import TABLE_FILE, TABLE_FORMAT, made_with
from milagro.offline.validate.ground import ground_of
from milagro.sim_detector.background.bank import bank_for
from milagro.sim_detector.corsika.reader import read_showers
from milagro.sim_detector.detection import observe_light
from milagro.sim_detector.electronics.hardware import build_hardware
from milagro.sim_detector.particles import Particles
from milagro.sim_detector.photoelectrons import Light
from reference.air.runs import AirRun, make_missing
from reference.pond.runs import geant4_light


class HeldOut(NamedTuple):
    run: AirRun
    core_radius_m: float
    reuse: int
    """How often each shower is thrown in a round."""

    @property
    def beam(self) -> figures.Beam:
        primary, energy_tev, zenith_deg, *_ = self.run
        return figures.Beam(primary, float(energy_tev), float(zenith_deg), self.core_radius_m)

    @property
    def n_throws(self) -> int:
        return self.run.count * self.reuse


HELD_OUT = (
    HeldOut(AirRun("gamma", "0.3", "0", 1800, 904), 100, 3),
    HeldOut(AirRun("gamma", "1", "20", 700, 916), 150, 5),
    HeldOut(AirRun("gamma", "3", "20", 100, 913), 220, 12),
    HeldOut(AirRun("gamma", "5", "42", 60, 914), 200, 20),
    HeldOut(AirRun("gamma", "10", "20", 40, 915), 320, 12),
    HeldOut(AirRun("gamma", "30", "30", 8, 902), 400, 20),
    HeldOut(AirRun("proton", "0.3", "0", 800, 921), 120, 5),
    HeldOut(AirRun("proton", "1", "20", 400, 922), 180, 9),
    HeldOut(AirRun("proton", "3", "20", 160, 923), 250, 12),
    HeldOut(AirRun("proton", "5", "42", 300, 926), 250, 7),
    HeldOut(AirRun("proton", "10", "20", 50, 925), 340, 18),
    HeldOut(AirRun("proton", "30", "30", 16, 901), 440, 18),
    HeldOut(AirRun("helium", "4", "20", 120, 931), 250, 8),
    HeldOut(AirRun("iron", "20", "10", 12, 903), 380, 30),
    # These were first compared with the finished showers.
    HeldOut(AirRun("gamma", "2", "33", 200, 917), 160, 10),
    HeldOut(AirRun("proton", "2.5", "35", 250, 927), 200, 10),
)
ROUNDS = 4
REPEATS = 5
"""The light of each throw meets so many sets of stray muons and noise, which costs no Geant4."""
LEAST_MEV = 600
"""Less than this in the pond gives under 100 photoelectrons in both layers, and is not followed."""


def _bright_enough(particles: Particles) -> Particles:
    shower = np.repeat(np.arange(len(particles)), np.diff(particles.offsets))
    enough = np.bincount(shower, particles.energy_mev, len(particles)) >= LEAST_MEV
    offsets = np.append(0, np.cumsum(np.diff(particles.offsets) * enough))
    rows = {name: values[enough[shower]] for name, values in list(particles.columns().items())[2:]}
    return Particles(particles.seed, offsets, **rows)


def light_of(prefix: Path, folder: Path, held: HeldOut, turn: int) -> list[tuple[Light, Truth]]:
    """One round of throws, in chunks."""
    files = {"corsika.files": [str(held.run.path(folder))], "corsika.max_density_per_m2": 1e6}
    settings, seed = load_settings(None, flags=files), 100 * held.run.seed + turn
    key = hashlib.sha256(repr((held, turn, settings.detector.optics)).encode()).hexdigest()[:12]
    path = folder / f"light-{held.run.seed}-{key}.npz"
    if not path.exists():
        arrays = {}
        for n, (particles, truth) in enumerate(
            throw_corsika(settings, held.n_throws, held.core_radius_m, seed)
        ):
            light = geant4_light(
                prefix / "pond",
                _bright_enough(particles),
                settings.geometry,
                settings.detector.optics,
                100 * seed + n,
            )
            arrays |= {
                f"{n}.{name}": values
                for name, values in (light.columns() | truth.columns()).items()
            }
        np.savez(path.with_suffix(".partial.npz"), **arrays)
        path.with_suffix(".partial.npz").rename(path)
    chunks: dict[str, dict[str, np.ndarray]] = {}
    with np.load(path) as file:
        for member in file.files:
            chunk, name = member.split(".")
            chunks.setdefault(chunk, {})[name] = file[member]
    return [(Light.from_columns(c), Truth.from_columns(c)) for c in chunks.values()]


def _seen(prefix: Path, folder: Path, held: HeldOut) -> Iterator[tuple[RawEvents, Truth]]:
    settings = Settings()
    hardware, bank = build_hardware(settings.detector), bank_for(settings)
    for turn in range(ROUNDS):
        for light, truth in light_of(prefix, folder, held, turn):
            at_ns = np.zeros(len(truth), np.int64)
            for repeat in range(REPEATS):
                again = replace(light, seed=light.seed + np.uint64(repeat))
                raw, fired = observe_light(again, at_ns, hardware, settings.trigger, bank)
                yield raw, replace(truth, event=truth.event + turn * held.n_throws)[fired]


def _rounded(found: figures.Figures) -> dict[str, list[float]]:
    return {name: [float(f"{x:.4g}") for x in estimate] for name, estimate in found.items()}


def main(prefix: Path, folder: Path) -> None:
    make_missing(prefix / "air", tuple(held.run for held in HELD_OUT), folder)
    with ThreadPoolExecutor(usable_cores()) as pool:
        rounds = product(range(ROUNDS), HELD_OUT)
        list(pool.map(lambda job: len(light_of(prefix, folder, job[1], job[0])), rounds))
    chains, beams, exposures = figures.BothChains(), [], []
    for held in HELD_OUT:
        n_throws = ROUNDS * held.n_throws
        exposed = chains.expose(held.beam, held.run.count, n_throws, _seen(prefix, folder, held))
        exposed = exposed._replace(repeats=REPEATS)
        ground = ground_of(list(read_showers(held.run.path(folder))))
        exposures.append(exposed)
        beams.append(
            {
                "beam": held.beam._asdict(),
                "showers": held.run.count,
                "throws": n_throws,
                "triggers": len(exposed.triggers["thesis"]) // REPEATS,
                "figures": _rounded(figures.ground_figures(ground) | figures.beam_figures(exposed)),
            }
        )
    spectra = {name: _rounded(found) for name, found in figures.spectrum_figures(exposures).items()}
    table = {"format": TABLE_FORMAT, "made_with": made_with(), "beams": beams, "spectra": spectra}
    text = json.dumps(table, separators=(",", ":"))
    text = text.replace('{"beam"', '\n{"beam"').replace('"spectra"', '\n"spectra"')
    TABLE_FILE.write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
