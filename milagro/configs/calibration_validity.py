"""Whether a calibration, and the other constants of reconstruction, were made for a run."""

import math
from collections.abc import Mapping
from datetime import timedelta
from typing import Any

from milagro.configs.corrections import Corrections
from milagro.configs.geometry import MILAGRO
from milagro.configs.reading.parsing import parse_time
from milagro.configs.reconstruction_files import digest, model_path
from milagro.configs.settings import Settings
from milagro.errors import InputError


def calibration_caveats(about: Mapping[str, Any], settings: Settings) -> list[str]:
    """What users must be told when a run is reconstructed with the calibration so described."""
    if settings.laser.enabled or settings.run.fidelity == "fast":
        return []
    caveats = _layout_caveats(settings)
    seed = about.get("detector_seed", settings.detector.seed)
    if about.get("method") == "nominal":
        caveats.append("The detector is uncalibrated: every channel is taken to be as designed.")
    elif seed != settings.detector.seed:
        caveats.append(
            f"The calibration was made for detector {seed}, but this is detector "
            f"{settings.detector.seed}: directions will be poor."
        )
    elif about.get("layout", MILAGRO.pmt_digest) != settings.geometry.pmt_digest:
        caveats.append("The calibration was made with another layout of as many PMTs.")
    elif about.get("method") == "exact" and "stands_in" in about:
        caveats.append(
            "The shipped calibration is for Milagro's layout, so this run has the exact one, from "
            "the simulation's hidden constants. `milagro calibrate` measures one from a laser run."
        )
    try:
        first, last = (parse_time(about[name]) for name in ("valid_from", "valid_to"))
    except (KeyError, InputError):
        return caveats
    start = settings.run.start
    if start < first or start + timedelta(seconds=settings.run.duration_s) > last:
        caveats.append(
            f"The calibration is valid from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} UTC, "
            "which does not cover this run."
        )
    return caveats


def _layout_caveats(settings: Settings) -> list[str]:
    own, geometry = settings.reconstruction, settings.geometry
    if geometry.pmt_digest == MILAGRO.pmt_digest:
        return []
    caveats = []
    # By content, since a run names its own copies.
    if Corrections.load(own.corrections).sha256 == Corrections.load("default").sha256:
        caveats.append(
            "The shipped timing corrections were made for Milagro's pond; `milagro corrections` "
            "makes them for this layout."
        )
    if own.chain == "improved" and digest([model_path(own.model)]) == digest(
        [model_path("default")]
    ):
        caveats.append(
            "The shipped model was trained on Milagro's pond, so its cores, scores and energies "
            "are not to be trusted here; `milagro train` makes one for this layout."
        )
    if geometry.n_top == geometry.n_channels:
        caveats.append("With no bottom layer, compactness is 0 and cannot select gamma rays.")
    open_gates = (
        geometry.n_top * settings.detector.pmt.singles_hz * settings.trigger.window_ns / 1e9
    )
    if settings.trigger.multiplicity < (safe := math.ceil(open_gates + 7 * math.sqrt(open_gates))):
        caveats.append(
            f"Noise alone keeps {open_gates:.0f} top-layer PMTs in the trigger's window, so chance "
            f"can reach the threshold: set trigger.multiplicity to {safe} or more."
        )
    return caveats
