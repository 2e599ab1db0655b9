"""The simulated events that validation looks at."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from milagro.configs.settings import Settings
from milagro.daq.cuts import reaches_gamma_cut
from milagro.daq.events import Events, Truth, passes_cuts
from milagro.offline.preparation.calibration_choice import resolve_calibration
from milagro.offline.sampling.samples import core_errors_m, pointing_errors_deg, simulate
from milagro.online.chain import Chain, Reconstruction
from milagro.online.edge_finder import Verdict
from milagro.online.plane_fit import fit_planes
from milagro.sim_detector.sources.directions import offsets_deg, unit_vectors


@dataclass(frozen=True)
class Sample:
    seconds: float
    events: Events
    truth: Truth
    verdicts: np.ndarray
    """Edge trains, counted by the edge finder's verdict."""
    half_split_deg: np.ndarray
    """The angle between the fits to the odd and to the even channels."""
    before_gamma_cut: np.ndarray
    """Which events pass the cuts on the fit and on zenith angle."""
    before_zenith_cut: np.ndarray
    """Which pass the cut on the fit and the gamma/hadron cut."""

    @cached_property
    def offsets_deg(self) -> tuple[np.ndarray, np.ndarray]:
        return pointing_errors_deg(self.events, self.truth)

    @property
    def error_deg(self) -> np.ndarray:
        return np.hypot(*self.offsets_deg)

    @property
    def core_error_m(self) -> np.ndarray:
        return core_errors_m(self.events, self.truth)


def take_sample(settings: Settings, seconds: float, title: str) -> Sample:
    def keep(batch: Reconstruction, truth: Truth) -> tuple:
        halves = []
        for parity in (0, 1):
            weight = batch.front.weight * (batch.hits.channel % 2 == parity)
            front = replace(batch.front, weight=weight)
            planes = fit_planes(batch.hits, front, settings.reconstruction.fit)
            halves.append(unit_vectors(planes.zenith_deg, planes.azimuth_deg))
        verdicts = np.bincount(batch.pulses.verdict, minlength=len(Verdict))
        return batch.events, truth, verdicts, np.hypot(*offsets_deg(*halves))

    chain = Chain(settings, resolve_calibration(settings))
    parts, truths, verdicts, splits = zip(
        *simulate(settings, chain, seconds, keep, title), strict=True
    )
    events, cuts = Events.concatenate(parts), settings.analysis
    return Sample(
        seconds=seconds,
        events=events,
        truth=Truth.concatenate(truths),
        verdicts=np.sum(verdicts, axis=0),
        half_split_deg=np.concatenate(splits),
        before_gamma_cut=reaches_gamma_cut(events, cuts),
        before_zenith_cut=passes_cuts(
            cuts, events.n_fit, events.compactness, 0 * events.zenith_deg, events.gamma_score
        ),
    )
