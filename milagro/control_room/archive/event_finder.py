"""Finding the events that are worth a look."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from milagro.control_room.archive.recording import Recording
from milagro.daq.events import Events, Status
from milagro.errors import InputError
from milagro.monitoring.dashboard.detector_views import timed_row
from milagro.sky.astronomy.coordinates import separation_deg
from milagro.sky.astronomy.ephemeris import track
from milagro.sky.astronomy.time import SECOND_NS

FOUND = 50
NEAR_DEG = 5.0
_TRACK_STEP_NS = 600 * SECOND_NS

Rank = Callable[[Recording, Events], np.ndarray]
"""Higher is better; NaN for an event that is not of the kind."""


def _size(_: Recording, events: Events) -> np.ndarray:
    return events.n_top + events.n_bottom.astype(float)


def _gamma_likeness(_: Recording, events: Events) -> np.ndarray:
    """Compactness is high in many a small hadron shower, so size counts too."""
    merit = np.where(np.isnan(events.gamma_score), events.compactness * events.n_fit, np.nan)
    return np.where(events.selected, np.fmax(merit, events.gamma_score), np.nan)


def _failure(recording: Recording, events: Events) -> np.ndarray:
    failed = np.isin(events.status, (Status.TOO_FEW_HITS, Status.FIT_FAILED, Status.SET_ASIDE))
    return np.where(failed, _size(recording, events), np.nan)


def _nearness(body: str, recording: Recording, events: Events) -> np.ndarray:
    times_ns = events.time_gps_ns
    steps_ns = np.arange(times_ns.min(), times_ns.max() + 2 * _TRACK_STEP_NS, _TRACK_STEP_NS)
    path = track(recording.settings.site, body, steps_ns)
    declination_deg = np.interp(times_ns, steps_ns, path.declination_deg)
    rows = np.flatnonzero(np.abs(events.declination_deg - declination_deg) < NEAR_DEG)
    hour_angle_deg = np.interp(times_ns[rows], steps_ns, np.unwrap(path.hour_angle_deg, period=360))
    seen = (events.hour_angle_deg[rows].astype(float), events.declination_deg[rows].astype(float))
    apart_deg = np.full(len(events), np.nan)
    apart_deg[rows] = separation_deg(*seen, hour_angle_deg, declination_deg[rows])
    return np.where(apart_deg < NEAR_DEG, -apart_deg, np.nan)


KINDS: dict[str, Rank] = {
    "largest": _size,
    "gamma": _gamma_likeness,
    "sun": partial(_nearness, "sun"),
    "moon": partial(_nearness, "moon"),
    "failed": _failure,
}


def find(recording: Recording, kind: str) -> dict[str, Any]:
    """How many events are of a kind, and the best of them. Raises InputError."""
    if kind not in KINDS:
        raise InputError(f"kind: must be one of {', '.join(KINDS)}")
    best, ranks, total = Events.zeros(), np.zeros(0), 0
    for events in filter(len, recording.events.between(0, recording.events.next_event)):
        rank = KINDS[kind](recording, events)
        rows = np.flatnonzero(~np.isnan(rank))
        total += len(rows)
        if len(ranks) == FOUND:
            rows = rows[rank[rows] > ranks[-1]]
        rows = rows[np.argsort(-rank[rows], kind="stable")[:FOUND]]
        best, ranks = Events.concatenate([best, events[rows]]), np.append(ranks, rank[rows])
        order = np.argsort(-ranks, kind="stable")[:FOUND]
        best, ranks = best[order], ranks[order]
    found = [timed_row(best[row : row + 1]) for row in range(len(best))]
    if kind in ("sun", "moon"):
        found = [row | {"apart_deg": -rank} for row, rank in zip(found, ranks, strict=True)]
    return {"kind": kind, "total": total, "events": found}
