"""Showers of one's own choosing, thrown at the pond and reconstructed, in memory."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from milagro.configs.calibration import Calibration
from milagro.configs.calibration_validity import calibration_caveats
from milagro.configs.reading.parsing import match_name, suggest
from milagro.configs.response import PRIMARIES
from milagro.configs.settings import Settings
from milagro.cores import usable_cores
from milagro.daq.events import Events, Truth
from milagro.daq.raw import RawEvents
from milagro.errors import InputError
from milagro.interface.arguments import PathLike, number, paths, whole_number
from milagro.interface.astropy_tables import build_table, choose_columns, described
from milagro.interface.event import Event
from milagro.interface.notebook import Card, Shown
from milagro.interface.overrides import Changes, Config, load_settings
from milagro.offline.preparation.calibration_choice import resolve_calibration
from milagro.offline.sampling import throws
from milagro.online.chain import Chain
from milagro.online.reconstruction import Reconstruction
from milagro.online.user_stages import StageFunction, add_functions
from milagro.sim_detector import particles as kinds
from milagro.sim_detector.background.bank import bank_for
from milagro.sim_detector.detection import observe
from milagro.sim_detector.electronics.hardware import build_hardware
from milagro.sim_detector.particles import Particles
from milagro.sim_detector.sources.directions import unit_vectors
from milagro.sky.astronomy.time import gps_ns

if TYPE_CHECKING:
    from astropy.table import Table

MAX_THROWS = 100_000_000
MAX_ZENITH_DEG = 70.0
MAX_CORE_RADIUS_M = 5000.0
THROW_INTERVAL_NS = 1_000_000
"""Showers arrive this far apart, from `run.start`."""
_BATCH_EVENTS = 2000
_KIND_NAMES = {
    kinds.ELECTRON: "electron",
    kinds.PHOTON: "photon",
    kinds.MUON: "muon",
    kinds.HADRON: "hadron",
    kinds.PROTON: "proton",
    kinds.NEUTRON: "neutron",
}

Chunks = Iterator[tuple[Particles, Truth]]


def simulate(
    primary: str | None = None,
    *,
    energy_tev: float | None = None,
    zenith_deg: float | None = None,
    n: int = 1000,
    core_radius_m: float = 250.0,
    seed: int | None = None,
    corsika: PathLike | Iterable[PathLike] | None = None,
    config: Config = None,
    set: Changes = None,
) -> "Sample":
    """Throw showers at the pond, and reconstruct those that trigger.

    Parameters
    ----------
    primary
        `gamma`, `proton`, `helium`, `nitrogen`, `aluminium` or `iron`.
    energy_tev, zenith_deg
        Of every shower; by default they are vertical. Azimuths are random.
    n
        How many to throw, whether or not they trigger.
    core_radius_m
        They fall evenly over a disc of this radius across their axis, about the pond's middle.
    seed
        The same seed throws the same showers. By default `run.seed`.
    corsika
        Particle files, instead of a primary. Their showers take turns and keep their directions.
    config, set
        The detector and its reconstruction, as for `load_settings`.
    """
    settings = load_settings(config, set)
    if seed is not None:
        settings = load_settings(settings, {"run.seed": whole_number(seed, "seed")})
    if corsika is not None:
        settings = load_settings(settings, {"corsika.files": paths(corsika)})
    if not 1 <= (n := whole_number(n, "n")) <= MAX_THROWS:
        raise InputError(f"n: {n:,} must lie between 1 and {MAX_THROWS:,}")
    radius_m = number(core_radius_m, "core_radius_m", 0, MAX_CORE_RADIUS_M, "m")
    title, throw = _choose_showers(settings, primary, energy_tev, zenith_deg, n, radius_m)
    calibration = resolve_calibration(settings)
    chain = Chain(settings, calibration)  # refuses unsound files before the work, not after
    triggers = _Triggers(title, n, radius_m, throw, *_observe(throw(), settings))
    return Sample(triggers, settings, calibration, chain)


def _choose_showers(
    settings: Settings,
    primary: str | None,
    energy_tev: float | None,
    zenith_deg: float | None,
    n: int,
    radius_m: float,
) -> tuple[str, Callable[[], Chunks]]:
    seed = settings.run.seed
    if files := paths(settings.corsika.files):
        if (primary, energy_tev, zenith_deg) != (None, None, None):
            raise InputError("corsika: a file's showers have their own primary, energy and zenith")
        title = f"Showers of {', '.join(path.name for path in files)}"
        return title, lambda: throws.throw_corsika(settings, n, radius_m, seed)
    if primary is None or energy_tev is None:
        raise InputError(
            'simulate: give a primary and its energy, like "gamma", energy_tev=3; or corsika=FILE'
        )
    if not (name := match_name(primary, PRIMARIES)):
        raise InputError(f"primary: {primary!r} is unknown; {suggest(primary, PRIMARIES)}")
    energy = number(energy_tev, "energy_tev", 0, math.inf, "TeV")  # `throw` knows its range
    zenith = 0 if zenith_deg is None else number(zenith_deg, "zenith_deg", 0, MAX_ZENITH_DEG, "deg")
    title = f"{name.capitalize()} showers of {energy:g} TeV, {zenith:g}° from the zenith"
    return title, lambda: throws.throw(settings, name, energy, zenith, n, radius_m, seed)


def _observe(chunks: Chunks, settings: Settings) -> tuple[list[RawEvents], Truth]:
    """The triggers, numbered from 0, in batches. The truth's `event` still numbers the throws."""
    hardware, start_ns = build_hardware(settings.detector), gps_ns(settings.run.start)

    def detect(particles: Particles, truth: Truth) -> tuple[RawEvents, Truth]:
        time_gps_ns = start_ns + THROW_INTERVAL_NS * truth.event
        raw, fired = observe(particles, time_gps_ns, hardware, settings.trigger, bank_for(settings))
        return raw, truth[fired]

    def detected() -> Iterator[tuple[RawEvents, Truth]]:
        # Not pool.map, which would hold every shower's particles at once.
        waiting: deque[Future[tuple[RawEvents, Truth]]] = deque()
        with ThreadPoolExecutor(cores := usable_cores()) as pool:
            for chunk in chunks:
                waiting.append(pool.submit(detect, *chunk))
                if len(waiting) > cores:
                    yield waiting.popleft().result()
            yield from (future.result() for future in waiting)

    groups: list[list[RawEvents]] = []
    truths, n_events = [], 0
    for raw, truth in detected():
        if len(raw):
            if len(groups) * _BATCH_EVENTS <= n_events:
                groups.append([])
            groups[-1].append(replace(raw, event=n_events + np.arange(len(raw))))
            truths.append(truth)
            n_events += len(raw)
    return [RawEvents.concatenate(group) for group in groups], Truth.concatenate(truths)


@dataclass(frozen=True)
class _Triggers:
    """What a sample and its replays share."""

    title: str
    n_thrown: int
    core_radius_m: float
    throw: Callable[[], Chunks]
    """Throws the same showers again: their particles would fill the memory."""
    batches: list[RawEvents]
    truth: Truth


class Sample(Shown):
    """The showers of `simulate` that triggered. Its length is their number.

    Attributes
    ----------
    settings
        All that it was made with.
    n_thrown, core_radius_m
        How many showers were thrown, and over how large a disc.
    """

    def __init__(
        self, triggers: _Triggers, settings: Settings, calibration: Calibration, chain: Chain
    ) -> None:
        self.settings = settings
        self.n_thrown, self.core_radius_m = triggers.n_thrown, triggers.core_radius_m
        self._triggers, self._calibration, self._chain = triggers, calibration, chain
        self._events = Events.concatenate(
            [self._reconstruct(raw)[0].events for raw in triggers.batches]
        )

    def __len__(self) -> int:
        return len(self._events)

    @property
    def area_m2(self) -> float:
        """The trigger area across the axis: the disc's, times the share that triggered."""
        return math.pi * self.core_radius_m**2 * len(self) / self.n_thrown

    @property
    def area_error_m2(self) -> float:
        """Its binomial standard error."""
        return self.area_m2 * math.sqrt((1 - len(self) / self.n_thrown) / max(len(self), 1))

    @property
    def throws(self) -> np.ndarray:
        """Which of the thrown showers each event is: it pairs the samples of one seed."""
        return self._triggers.truth.event.copy()

    @property
    def notes(self) -> list[str]:
        """Caveats."""
        truth = self._triggers.truth
        east, north, _ = unit_vectors(truth.zenith_deg, truth.azimuth_deg).T
        along_m = east * truth.core_x_m + north * truth.core_y_m
        across_m2 = truth.core_x_m**2 + truth.core_y_m**2 - along_m**2
        notes = calibration_caveats(self._calibration.about, self.settings)
        if np.count_nonzero(across_m2 >= (0.9 * self.core_radius_m) ** 2) > 0.02 * len(self):
            notes.append("Showers still trigger at the disc's rim, so the whole area is larger.")
        return notes

    def events(self) -> Events:
        """A row for each trigger, as named NumPy columns: ``sample.events().zenith_deg``."""
        return self._events[np.arange(len(self))]

    def truth(self) -> Truth:
        """What each trigger really was, in the same order."""
        numbers = np.arange(len(self))
        return replace(self._triggers.truth[numbers], event=numbers)

    def table(self, columns: str | Iterable[str] | None = None) -> "Table":
        """Events and truth together, with units and UTC. The truth's columns are `true_*`."""
        names = choose_columns(columns, has_truth=True)
        meta = {"n_thrown": self.n_thrown, "core_radius_m": self.core_radius_m}
        return build_table(names, self.events().columns(), self.truth().columns(), **meta)

    def event(self, number: int) -> Event:
        """The trigger of that number, from 0, with its particles, edges, hits and picture."""
        if not 0 <= (number := whole_number(number, "event")) < len(self):
            held = f"its events are 0 to {len(self) - 1}" if self else "no shower triggered"
            raise InputError(f"event: the sample has no event {number}; {held}")
        batch = next(raw for raw in self._triggers.batches if raw.event[-1] >= number)
        row, own = number - batch.event[0], slice(number, number + 1)
        truth = replace(self._triggers.truth[own], event=np.array([number]))
        return Event(self, self._events[own], truth, lambda: batch[row : row + 1])

    def _again(self, settings: Settings, functions: Mapping[str, StageFunction]) -> "Sample":
        calibration = resolve_calibration(settings)
        chain = Chain(settings, calibration)
        chain.stages = add_functions(chain.stages, functions, settings.geometry)
        return Sample(self._triggers, settings, calibration, chain)

    def _reconstruct(self, raw: RawEvents) -> tuple[Reconstruction, Calibration]:
        # A user's stage may change its batch in place, and other samples share these edges.
        copy = RawEvents(**{name: values.copy() for name, values in raw.columns().items()})
        return self._chain.reconstruct(copy), self._calibration

    def _particles(self, number: int) -> "Table":
        from astropy.table import Table

        throw = self._triggers.truth.event[number]
        landed, truth = next(chunk for chunk in self._triggers.throw() if throw in chunk[1].event)
        row = int(np.flatnonzero(truth.event == throw)[0])
        own = slice(*landed.offsets[row : row + 2])
        names = np.array([_KIND_NAMES[kind] for kind in landed.kind[own].tolist()], str)
        abouts = {entry.name: entry.description for entry in landed.schema()}
        shown = ("x_m", "y_m", "time_ns", "energy_mev", "east", "north")
        return Table(
            [
                described("kind", names, "An electron has either charge"),
                *(described(name, getattr(landed, name)[own], abouts[name]) for name in shown),
            ]
        )

    def _card(self) -> Card:
        events = self._events
        facts = {
            "Thrown": f"{self.n_thrown:,}, within {self.core_radius_m:g} m",
            "Triggered": f"{len(self):,}, at {self.settings.trigger.multiplicity} PMTs",
            "Trigger area": f"{self.area_m2:,.0f} ± {self.area_error_m2:,.0f} m²",
            "Events": f"{np.count_nonzero(events.status == 0):,} reconstructed, "
            f"{np.count_nonzero(events.selected):,} selected",
        }
        return Card(self._triggers.title, facts, self.notes)
