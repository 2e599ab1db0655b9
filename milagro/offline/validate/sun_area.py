"""The gamma-ray area after cuts, averaged along the Sun's path, beside the thesis's."""

import math
from datetime import datetime, time

import numpy as np

from milagro.configs.settings import Settings
from milagro.daq.events import Primary
from milagro.offline.preparation.calibration_choice import resolve_calibration
from milagro.offline.sampling.beam import expose
from milagro.offline.sampling.estimates import Estimate
from milagro.offline.sampling.samples import on_all_cores, pointing_errors_deg
from milagro.offline.validate.compared_figure import Figure, Target
from milagro.online.chain import Chain
from milagro.physics.thesis import EXPOSURES_CM2_S, FIRST_DAY, LAST_DAY, SUN_HOURS
from milagro.sky.astronomy.ephemeris import track
from milagro.sky.astronomy.time import gps_ns

THESIS_AREA_M2 = {
    tev: line_cm2_s * 1e-4 / (3600 * SUN_HOURS)
    for tev, (line_cm2_s, _) in EXPOSURES_CM2_S.items()
    if tev <= 10
}
"""Its exposure integrals over its exposure time, by energy in TeV."""
CHECKED_FROM_TEV = 0.5
FACTOR = 3


def sun_zenith_deg(settings: Settings) -> np.ndarray:
    """The Sun's zenith angle at even times through the thesis's period, while it passes the cut."""
    first_ns, last_ns = (gps_ns(datetime.combine(day, time())) for day in (FIRST_DAY, LAST_DAY))
    times_ns = np.linspace(first_ns, last_ns, 5003).astype(np.int64)
    zenith_deg = track(settings.site, "sun", times_ns).zenith_deg
    return zenith_deg[zenith_deg < settings.analysis.max_zenith_deg]


def area_figures(settings: Settings, zenith_deg: np.ndarray, n_events: int) -> list[Figure]:
    chain = Chain(settings, resolve_calibration(settings))

    def measure(job: tuple[int, float]) -> tuple[Figure, Figure]:
        label, energy_tev = job
        checked, thesis = energy_tev >= CHECKED_FROM_TEV, THESIS_AREA_M2[energy_tev]
        wanted = n_events if checked else n_events // 4
        beam = expose(settings, chain, Primary.GAMMA, energy_tev, zenith_deg, wanted, label)
        error_deg = np.hypot(*pointing_errors_deg(beam.events, beam.truth))

        def figure(name: str, title: str, chosen: np.ndarray, target: Target) -> Figure:
            n = int(chosen.sum())
            area = Estimate(n, math.sqrt(n)).times(beam.m2_per_event)
            name, title = f"{name}_{energy_tev:g}_tev", f"{title} at {energy_tev:g} TeV"
            return Figure(name, title, "m²", *area, f"{thesis:.{int(thesis < 10)}f}", target)

        selected = beam.events.selected
        in_bin = selected & (error_deg < settings.analysis.bin_radius_deg)
        target = (thesis / FACTOR, thesis * FACTOR) if checked else None
        return (
            figure("area", "Gamma area after cuts", selected, target),
            figure("bin_area", "Gamma area in the Sun's bin", in_bin, None),
        )

    pairs = list(on_all_cores(measure, enumerate(THESIS_AREA_M2), "Following the Sun"))
    return [figure for column in zip(*pairs, strict=True) for figure in column]
