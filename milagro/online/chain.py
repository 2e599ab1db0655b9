"""The reconstruction chain: raw events in, one row for each out."""

import numpy as np

from milagro.configs.calibration import Calibration
from milagro.configs.corrections import Corrections
from milagro.configs.settings import Settings
from milagro.daq.events import Events, Status, passes_cuts
from milagro.daq.raw import RawEvents, Trigger
from milagro.online.calibrator import Calibrator
from milagro.online.compactness import measure_compactness
from milagro.online.core import locate_core
from milagro.online.edge_finder import find_pulses
from milagro.online.front_corrections import FrontCorrector
from milagro.online.plane_fit import fit_planes
from milagro.online.reconstruction import Reconstruction, Stage, filling
from milagro.online.retrigger import would_trigger
from milagro.sky.astronomy.coordinates import to_equatorial
from milagro.sky.astronomy.time import gps_ns


class Chain:
    """The stages that the settings ask for. Raises InputError if a file or a stage is unsound."""

    def __init__(
        self, settings: Settings, calibration: Calibration, corrections: Corrections | None = None
    ) -> None:
        self._settings = settings
        own, geometry = settings.reconstruction, settings.geometry
        self.geometry = geometry
        calibrate = Calibrator(calibration, geometry)
        correct = FrontCorrector(corrections or Corrections.load(own.corrections))

        def calibration_stage(batch: Reconstruction) -> Reconstruction:
            batch.hits, batch.geometry = calibrate(batch.raw, batch.pulses), geometry
            return batch

        stages: dict[str, Stage] = {
            "edge_finder": filling("pulses", lambda b: find_pulses(b.raw, own.edges)),
            "calibration": calibration_stage,
            "core": filling("cores", lambda b: locate_core(b.hits, own.core, geometry)),
            "corrections": filling("front", lambda b: correct(b.hits, b.cores)),
            "plane_fit": filling("planes", lambda b: fit_planes(b.hits, b.front, own.fit)),
            "gamma_hadron": filling("compactness", lambda b: measure_compactness(b.hits)),
            "sky": filling("events", self._tabulate),
        }
        if own.chain == "improved":
            from milagro.online.improved.stages import improve

            stages = improve(stages, own, calibration, geometry)
        if own.stages:
            from milagro.online.user_stages import add_user_stages

            stages = add_user_stages(stages, own.stages, gps_ns(settings.run.start), geometry)
        self.stages = list(stages.items())

    def reconstruct(self, raw: RawEvents) -> Reconstruction:
        batch = Reconstruction(raw, self.geometry)
        for _, stage in self.stages:
            batch = stage(batch)
        return batch

    def _tabulate(self, batch: Reconstruction) -> Events:
        raw, planes = batch.raw, batch.planes
        is_shower = raw.trigger == Trigger.SHOWER.value  # NumPy is slow to read an enum
        status = np.where(is_shower, planes.status, Status.NOT_A_SHOWER.value)
        if self._settings.trigger.recorded_multiplicity:
            status[is_shower & ~would_trigger(raw, self._settings)] = Status.BELOW_THRESHOLD
        angles_deg = np.array([planes.zenith_deg, planes.azimuth_deg], np.float32)
        zenith_deg, azimuth_deg = np.where(status == Status.OK.value, angles_deg, np.nan)
        on_sky = to_equatorial(self._settings.site, raw.time_gps_ns, zenith_deg, azimuth_deg)
        analysis = self._settings.analysis
        return Events.of(
            event=raw.event,
            time_gps_ns=raw.time_gps_ns,
            status=status,
            n_top=batch.hits.n_top,
            n_bottom=batch.hits.n_bottom,
            n_fit=planes.n_fit,
            core_x_m=batch.cores.x_m,
            core_y_m=batch.cores.y_m,
            zenith_deg=zenith_deg,
            azimuth_deg=azimuth_deg,
            **on_sky._asdict(),
            compactness=batch.compactness,
            selected=passes_cuts(
                analysis, planes.n_fit, batch.compactness, zenith_deg, batch.gamma_score
            ),
            gamma_score=batch.gamma_score,
            energy_tev=batch.energy_tev,
        )
