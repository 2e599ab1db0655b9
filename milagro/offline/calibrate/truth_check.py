"""A finished calibration against the emulator's hidden constants. The fit never sees these."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from milagro.configs.calibration import KNOTS, Calibration
from milagro.configs.settings import Settings
from milagro.daq.events import Truth
from milagro.offline.calibrate.differences import compare, rms
from milagro.offline.sampling.estimates import MEDIAN_PER_SIGMA
from milagro.offline.sampling.samples import GAMMA_SKY, simulate, with_sky
from milagro.online.chain import Chain, Reconstruction
from milagro.reporting.pages import Badge, Page
from milagro.sim_detector.electronics.exact_calibration import calibration_of
from milagro.sim_detector.electronics.hardware import build_hardware, ideal_hardware
from milagro.sim_detector.laser.optics import build_optics
from milagro.sky.astronomy.coordinates import separation_deg

GAMMA_SECONDS = 10.0
TOLERANCES = {
    "offset_rms_ns": ("Time offsets within the laser's reach, ns RMS", 0.3),
    "extrapolated_rms_ns": ("Slewing beyond its reach, ns RMS", 0.7),
    "water_speed_percent": ("Speed of light in water, % off", 0.5),
    "charge_rms_percent": ("Charge from 1 to 75 PE, % RMS", 10.0),
    "miscabled_channels": ("Channels given to the wrong PMT", 0),
    "resolution_excess_percent": ("Resolution, % worse than with the true constants", 5.0),
}


@dataclass(frozen=True)
class Check:
    figures: dict[str, float | None]
    """Those of `TOLERANCES`, and the worst charge error."""
    errors_deg: dict[str, np.ndarray]
    """By calibration: how far selected gamma rays are from their true directions."""

    def resolutions_deg(self) -> dict[str, float | None]:
        return {name: _resolution_deg(errors) for name, errors in self.errors_deg.items()}

    def missed(self) -> list[str]:
        """The figures that lie outside their tolerance."""
        return [name for name, (_, most) in TOLERANCES.items() if (self.figures[name] or 0) > most]

    def add_to(self, page: Page) -> None:
        page.section(
            "Against the emulator's hidden constants",
            "No real detector allows this check. It is made after the fit, and changes nothing.",
        )
        verdicts = {False: Badge("within", "good"), True: Badge("outside", "warning")}
        rows = [
            [text, self.figures[name], tolerance, verdicts[name in self.missed()]]
            for name, (text, tolerance) in TOLERANCES.items()
            if self.figures[name] is not None
        ]
        page.table(["Figure", "Found", "Tolerance", ""], rows)
        caption = (
            "The same simulated gamma rays, with the Crab's spectrum, under each calibration and "
            "after the analysis cuts. Resolution is the median angle over 1.177."
        )
        with page.plot(caption, height_in=3.2) as ax:
            for name, resolution_deg in self.resolutions_deg().items():
                if resolution_deg is not None:
                    style = ":" if name == "exact" else "-"
                    label = f"{_LEGEND.get(name, name)}: {resolution_deg:.3f}°"
                    ax.ecdf(self.errors_deg[name], label=label, linestyle=style)
            ax.set(
                xlabel="Angle from the true direction, degrees", ylabel="Share within", xlim=(0, 5)
            )
            ax.legend(loc="lower right")


_LEGEND = {
    "fitted": "this calibration",
    "exact": "true constants",
    "nominal": "uncalibrated",
    "other": "the other calibration",
}


def check_calibration(
    settings: Settings, calibration: Calibration, other: Calibration | None = None
) -> Check:
    """`settings` are those of the run that the calibration came from."""
    exact = calibration_of(build_hardware(settings.detector), "exact")
    nominal = calibration_of(ideal_hardware(settings.detector), "nominal")
    contenders = {"fitted": calibration, "exact": exact, "nominal": nominal}
    errors_deg = _angular_errors(settings, contenders | ({"other": other} if other else {}))
    fitted, best = (_resolution_deg(errors_deg[name]) for name in ("fitted", "exact"))
    excess = 100 * (fitted / best - 1) if fitted and best else None
    figures = constant_errors(settings, calibration) | {"resolution_excess_percent": excess}
    return Check(figures, errors_deg)


def constant_errors(settings: Settings, calibration: Calibration) -> dict[str, float | None]:
    difference = compare(calibration, calibration_of(build_hardware(settings.detector), "exact"))
    measured = np.arange(len(KNOTS)) <= calibration.extras["offset_reach"][..., None]
    speed = calibration.about["water_m_per_ns"] / build_optics(settings).water_m_per_ns
    return {
        "offset_rms_ns": rms(difference.time_ns[measured]),
        "extrapolated_rms_ns": rms(difference.time_ns[~measured]),
        "water_speed_percent": 100 * abs(speed - 1),
        "charge_rms_percent": rms(100 * difference.charge),
        "charge_worst_percent": float(100 * np.abs(np.nan_to_num(difference.charge)).max()),
        "miscabled_channels": len(difference.recabled),
    }


def _resolution_deg(errors_deg: np.ndarray) -> float | None:
    return float(np.median(errors_deg)) / MEDIAN_PER_SIGMA if len(errors_deg) else None


def _angular_errors(
    settings: Settings, calibrations: Mapping[str, Calibration]
) -> dict[str, np.ndarray]:
    gammas = with_sky(settings, GAMMA_SKY, seed=1)
    chains = [Chain(gammas, calibration) for calibration in calibrations.values()]

    def errors_deg(first: Reconstruction, truth: Truth) -> list[np.ndarray]:
        tables = [first.events, *(chain.reconstruct(first.raw).events for chain in chains[1:])]
        true = (truth.azimuth_deg, 90 - truth.zenith_deg)
        return [separation_deg(e.azimuth_deg, 90 - e.zenith_deg, *true)[e.selected] for e in tables]

    parts = simulate(gammas, chains[0], GAMMA_SECONDS, errors_deg, "Checking with gamma rays")
    return dict(zip(calibrations, map(np.concatenate, zip(*parts, strict=True)), strict=True))
