"""The reconstruction chain: raw events in, one row for each out."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from milagro.configs.calibration import Calibration
from milagro.configs.corrections import Corrections
from milagro.configs.settings import Settings
from milagro.daq.diagnostics import ChannelSums, EventDisplay
from milagro.daq.events import Events, Status, passes_cuts
from milagro.daq.raw import RawEvents, Trigger
from milagro.online.calibrator import Calibrator, Hits
from milagro.online.channel_sums import residuals_ns, sum_channels
from milagro.online.compactness import measure_compactness
from milagro.online.core import Cores, locate_core
from milagro.online.edge_finder import Pulses, find_pulses
from milagro.online.front_corrections import FrontCorrector, FrontTimes
from milagro.online.plane_fit import Planes, fit_planes
from milagro.sky.coordinates import to_equatorial


@dataclass(eq=False)
class Reconstruction:
    """One batch on its way through the chain. Each stage fills in one field."""

    raw: RawEvents
    pulses: Pulses = field(init=False)
    hits: Hits = field(init=False)
    cores: Cores = field(init=False)
    front: FrontTimes = field(init=False)
    planes: Planes = field(init=False)
    compactness: np.ndarray = field(init=False)
    events: Events = field(init=False)

    @cached_property
    def residual_ns(self) -> np.ndarray:
        return residuals_ns(self.hits, self.front, self.planes)

    def channel_sums(self) -> ChannelSums:
        return sum_channels(self.raw, self.pulses, self.hits, self.residual_ns)

    def display(self, row: int) -> EventDisplay:
        hits, own = self.hits, slice(*self.hits.offsets[row : row + 2])
        return EventDisplay(
            self.raw.event[row : row + 1],
            hits.channel[own],
            hits.time_ns[own],
            hits.pe[own],
            self.residual_ns[own],
        )


Stage = Callable[[Reconstruction], Reconstruction]


def filling(name: str, compute: Callable[[Reconstruction], object]) -> Stage:
    """The stage that computes one field."""

    def stage(batch: Reconstruction) -> Reconstruction:
        setattr(batch, name, compute(batch))
        return batch

    return stage


class Chain:
    def __init__(
        self, settings: Settings, calibration: Calibration, corrections: Corrections | None = None
    ) -> None:
        self._settings = settings
        own = settings.reconstruction
        calibrate = Calibrator(calibration)
        correct = FrontCorrector(corrections or Corrections.load(own.corrections))
        self.stages: list[tuple[str, Stage]] = [
            ("edge_finder", filling("pulses", lambda b: find_pulses(b.raw, own.edges))),
            ("calibration", filling("hits", lambda b: calibrate(b.raw, b.pulses))),
            ("core", filling("cores", lambda b: locate_core(b.hits, own.core))),
            ("corrections", filling("front", lambda b: correct(b.hits, b.cores))),
            ("plane_fit", filling("planes", lambda b: fit_planes(b.hits, b.front, own.fit))),
            ("gamma_hadron", filling("compactness", lambda b: measure_compactness(b.hits))),
            ("sky", filling("events", self._tabulate)),
        ]

    def reconstruct(self, raw: RawEvents) -> Reconstruction:
        batch = Reconstruction(raw)
        for _, stage in self.stages:
            batch = stage(batch)
        return batch

    def _tabulate(self, batch: Reconstruction) -> Events:
        raw, planes = batch.raw, batch.planes
        status = np.where(raw.trigger == Trigger.SHOWER, planes.status, Status.NOT_A_SHOWER)
        zenith_deg, azimuth_deg = (
            np.where(status == Status.OK, angle, np.nan).astype(np.float32)
            for angle in (planes.zenith_deg, planes.azimuth_deg)
        )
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
            selected=passes_cuts(analysis, planes.n_fit, batch.compactness, zenith_deg),
        )
