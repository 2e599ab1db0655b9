"""Documents about the detector: one event, all PMTs, and the events' distributions."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from milagro.configs.settings import Settings
from milagro.daq.diagnostics import ChannelSums
from milagro.daq.events import Events
from milagro.daq.inspection import row_document
from milagro.daq.period_grid import ends_period
from milagro.daq.raw import COUNT_MASK, NS_PER_COUNT, RISING, TRIGGER_COUNT
from milagro.daq.wire.feed import Digest, Sample
from milagro.monitoring.dashboard.threshold_view import ThresholdRates
from milagro.monitoring.distributions import axes
from milagro.monitoring.periods import Period, live_s, ratio
from milagro.sky.astronomy.time import utc_text

REFERENCE_S = 10.0
REFERENCE_EVENTS = 5000
RECENT_PERIODS = 5
SHOWN_PERIODS = 3
MOST_BINNED = 4000
"""Of a batch's events. Fast runs deliver millions a second, and the shapes need far fewer."""


def timed_row(events: Events) -> dict[str, Any]:
    """The first event's, with its time in words."""
    return (row_document(events) or {}) | {"time": utc_text(int(events.time_gps_ns[0]), 6)}


def event_document(sample: Sample) -> dict[str, Any]:
    raw, hits = sample.raw, sample.display
    edge_ns = ((raw.edges & COUNT_MASK).astype(float) - TRIGGER_COUNT) * NS_PER_COUNT
    return timed_row(sample.row) | {
        "hits": {
            "channel": hits.channel.tolist(),
            "time_ns": _rounded(hits.time_ns, 1),
            "pe": _rounded(hits.pe, 1),
            "residual_ns": _rounded(hits.residual_ns, 1),
        },
        "trains": {
            "channel": raw.channel.tolist(),
            "n_edges": raw.n_edges.tolist(),
            "edge_ns": edge_ns.tolist(),
            "rising": (raw.edges // RISING).tolist(),
        },
    }


def channels_document(periods: Sequence[Period]) -> dict[str, Any]:
    names = [column.name for column in ChannelSums.schema()]
    sums = ChannelSums(**{n: np.sum([getattr(p.sums, n) for p in periods], axis=0) for n in names})
    total = replace(periods[-1], sums=sums, events=sum(period.events for period in periods))
    return {
        "events": total.events,
        "occupancy": _rounded(100 * sums.trains / total.events, 1),
        "singles": _rounded(total.singles_hz / 1e3, 1),
        "charge": _rounded(ratio(sums.pe, sums.hits), 2),
        "residual": _rounded(total.residual_ns, 2),
    }


class Distributions:
    """The latest events beside the reference, which is the opening of the run.

    Both end on the grid of periods, so they do not depend on how the events were batched.
    """

    def __init__(self, settings: Settings) -> None:
        self._axes = axes(settings.geometry)
        self._thresholds = ThresholdRates(settings, RECENT_PERIODS)
        self._reference = self._blank()
        self._reference_s, self._reference_events, self._referenced = 0.0, 0, False
        self._recent = deque([self._blank()], maxlen=RECENT_PERIODS + 1)

    def add_to_reference(self, digest: Digest) -> bool:
        """Returns whether the reference takes more."""
        if not self._referenced:
            self._count(self._reference, digest)
            self._reference_s += live_s(digest)
            self._reference_events += min(len(digest.events), MOST_BINNED)
            enough = self._reference_s > REFERENCE_S - 1e-6
            enough &= self._reference_events >= REFERENCE_EVENTS
            self._referenced = enough and ends_period(digest.start_gps_ns, digest.stop_gps_ns)
        return not self._referenced

    def add_to_recent(self, digest: Digest) -> None:
        self._count(self._recent[-1], digest)
        self._thresholds.add(digest)
        if ends_period(digest.start_gps_ns, digest.stop_gps_ns):
            self._recent.append(self._blank())

    def document(self) -> dict[str, Any]:
        return {
            "reference_s": round(self._reference_s, 3),
            "thresholds": self._thresholds.document(),
            "histograms": [
                axis._asdict()
                | {
                    "recent": percent(np.sum([period[i] for period in self._recent], axis=0)),
                    "reference": percent(self._reference[i]),
                }
                for i, axis in enumerate(self._axes)
            ],
        }

    def _blank(self) -> list[np.ndarray]:
        return [np.zeros(axis.bins, np.int64) for axis in self._axes]

    def _count(self, histograms: list[np.ndarray], digest: Digest) -> None:
        events = digest.events[:MOST_BINNED]
        for axis, counts in zip(self._axes, histograms, strict=True):
            counts += axis.histogram(events)


def percent(counts: np.ndarray) -> list[float]:
    return _rounded(100 * counts / max(counts.sum(), 1), 4)


def _rounded(values: np.ndarray, decimals: int) -> list[float]:
    return np.round(values.astype(float), decimals).tolist()
