"""Built-in showers in the emulator's pond, beside Geant4's showers in Geant4's pond.

None of Geant4's showers here played a part in any fit, nor did their energies and angles. Both
sides get the same muons and soft particles in their windows, and the same electronics.
"""

import json
import math
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from milagro.configs.reading.loading import load_settings
from milagro.configs.reading.npz_files import SHIPPED
from milagro.configs.response import settings_behind
from milagro.configs.sections.showers import ShowerSettings
from milagro.configs.settings import Settings
from milagro.daq.events import Primary, Truth
from milagro.daq.raw import RawEvents
from milagro.offline.sampling.estimates import Estimate
from milagro.offline.sampling.samples import on_all_cores
from milagro.offline.sampling.throws import throw
from milagro.offline.validate.geant4.agreement import Pair
from milagro.offline.validate.geant4.shower_figures import (
    CHAINS,
    Beam,
    BothChains,
    Exposed,
    Figures,
    beam_figures,
    ground_figures,
    spectrum_figures,
)
from milagro.offline.validate.ground import built_in_ground
from milagro.sim_detector.background.bank import bank_for
from milagro.sim_detector.detection import observe
from milagro.sim_detector.electronics.hardware import build_hardware

TABLE_FILE = SHIPPED / "geant4_showers.json"
TABLE_FORMAT = 1
SHOWER_TOLERANCE, CHAIN_TOLERANCE = 0.25, 0.15
_MORE_THROWS = 8
_GROUPS = 200
"""Built-in showers are all different; they are drawn again in so many groups."""


@cache
def load_table() -> dict[str, Any]:
    return json.loads(TABLE_FILE.read_text(encoding="utf-8"))


def made_with() -> dict[str, Any]:
    """What the table's figures depend on, beside Geant4. If this changes, make it again."""
    settings = load_settings(CHAINS["improved"])
    behind = {k: v for k, v in settings_behind(settings).items() if not k.startswith("showers.")}
    return behind | {"analysis.min_gamma_score": settings.analysis.min_gamma_score}


def compare_showers(showers: ShowerSettings, seed: int, effort: float = 1.0) -> list[Pair]:
    """With these shower settings, and otherwise the default detector, which Geant4 had."""
    table, settings, chains = load_table(), Settings(showers=showers), BothChains()
    hardware, bank = build_hardware(settings.detector), bank_for(settings)

    def measure(job: tuple[int, dict[str, Any]]) -> tuple[Exposed, list[Pair]]:
        own_seed, entry = (seed + job[0]) % 2**63, job[1]
        beam, n_throws = Beam(**entry["beam"]), round(_MORE_THROWS * effort * entry["throws"])
        n_showers = round(effort * min(8 * entry["showers"] + 200, 8000 / beam.energy_tev))
        primary = Primary[beam.primary.upper()]
        ground = built_in_ground(
            settings, primary, beam.energy_tev, beam.zenith_deg, n_showers, own_seed
        )

        def seen() -> Iterator[tuple[RawEvents, Truth]]:
            for particles, truth in throw(
                settings, *beam[:3], n_throws, beam.core_radius_m, own_seed
            ):
                raw, fired = observe(
                    particles, np.zeros(len(truth), np.int64), hardware, settings.trigger, bank
                )
                yield raw, truth[fired]

        exposed = chains.expose(beam, _GROUPS, n_throws, seen())
        ours = _as_if_fewer(ground_figures(ground), n_showers / entry["showers"])
        ours |= _as_if_fewer(beam_figures(exposed), n_throws / entry["throws"])
        return exposed, _paired(_family(beam), str(beam), ours, entry["figures"])

    found = list(on_all_cores(measure, enumerate(table["beams"]), "Throwing Geant4's beams"))
    pairs = [pair for _, own in found for pair in own]
    for primary, figures in spectrum_figures([exposed for exposed, _ in found]).items():
        ours = _as_if_fewer(figures, _MORE_THROWS * effort)
        pairs += _paired(_spectrum_family(primary), "", ours, table["spectra"][primary])
    return pairs


def not_compared(pairs: list[Pair]) -> list[str]:
    """The figures of Geant4's table that `compare_showers` had too few events for."""
    table, compared = load_table(), {(pair.group, pair.case) for pair in pairs}
    cases = [(_spectrum_family(primary), "", own) for primary, own in table["spectra"].items()]
    for entry in table["beams"]:
        beam = Beam(**entry["beam"])
        cases.append((_family(beam), str(beam), entry["figures"]))
    return [
        f"{name} ({case or family.lower()})"
        for family, case, names in cases
        for name in names
        if (f"{family}: {name}", case) not in compared
    ]


def _family(beam: Beam) -> str:
    return "Gamma showers" if beam.primary == "gamma" else "Hadron showers"


def _spectrum_family(primary: str) -> str:
    return f"Spectrum of {primary}s"


def _as_if_fewer(figures: Figures, times: float) -> dict[str, tuple[Estimate, float]]:
    """Each, with the error that it would have in a sample as small as Geant4's.

    A small sample of a long-tailed quantity understates its own error, so that is its floor.
    """
    return {name: (found, found.error * math.sqrt(times)) for name, found in figures.items()}


def _paired(
    family: str, case: str, ours: dict[str, tuple[Estimate, float]], theirs: dict[str, list[float]]
) -> list[Pair]:
    pairs = []
    for name, (value, error) in theirs.items():
        if name in ours or not name.startswith(tuple(CHAINS)):  # else see `not_compared`
            found, least_error = ours.get(name, (Estimate(0, 0), 0))
            geant4 = Estimate(value, max(error, least_error))
            tolerance = CHAIN_TOLERANCE if name.startswith(tuple(CHAINS)) else SHOWER_TOLERANCE
            pairs.append(Pair(f"{family}: {name}", case, found, geant4, tolerance))
    return pairs
