"""Every run of the Geant4 program `air`. A file that is already there is not made again."""

import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from milagro.cores import usable_cores


class AirRun(NamedTuple):
    primary: str
    energy_tev: str
    zenith_deg: str
    """Each one value, or LOW:HIGH."""
    count: int
    seed: int

    def path(self, folder: Path) -> Path:
        return folder / f"{self.primary}-{self.seed}.dat"


FITTED = (
    AirRun("proton", "0.03:0.2", "0:40", 2500, 111),
    AirRun("proton", "0.15:1.5", "0:30", 1200, 112),
    *(AirRun("proton", "0.05:1", "0:60", 750, seed) for seed in (102, 106)),
    *(AirRun("proton", "1:10", "0:60", 100, seed) for seed in (101, 103, 105, 108)),
    AirRun("proton", "3:15", "0:35", 60, 109),
    AirRun("proton", "1.5:15", "33:56", 320, 113),
    AirRun("proton", "4:30", "0:33", 70, 114),
    *(AirRun("proton", "10:90", "0:60", 12, seed) for seed in (104, 107)),
    *(AirRun("gamma", "0.05:1", "0:60", 350, seed) for seed in (202, 205)),
    AirRun("gamma", "0.1:1", "0:30", 1600, 209),
    AirRun("gamma", "0.5:5", "0:35", 100, 208),
    *(AirRun("gamma", "1:10", "0:60", 45, seed) for seed in (201, 204, 206)),
    *(AirRun("gamma", "10:60", "0:60", 6, seed) for seed in (203, 207)),
)
"""What the built-in showers are fitted to."""


def make_missing(program: Path, runs: tuple[AirRun, ...], folder: Path) -> list[Path]:
    def make(run: AirRun) -> Path:
        path = run.path(folder)
        if not path.exists():
            partial = path.with_suffix(".partial")
            subprocess.run([program, *map(str, run), partial], check=True)
            partial.rename(path)
        return path

    folder.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(usable_cores()) as pool:
        return list(pool.map(make, runs))
