"""Excursions of the trigger rate, which is counted per live second."""

import math

from milagro.configs.settings import Settings
from milagro.daq.exposure.expectation import has_steady_rate, standard_rate_hz
from milagro.daq.period_grid import ends_period
from milagro.daq.wire.feed import Digest
from milagro.monitoring.alarms.book import Finding
from milagro.monitoring.periods import FEWEST_EVENTS, live_s

EXCURSION = 0.2
STANDARD_EXCURSION = 0.25
"""How well the standard detector's rate is known."""
SIGMAS = 5.0
MEMORY_PERIODS = 150
"""The usual rate is a mean over so many healthy periods: five minutes in a normal run."""


class RateCheck:
    kinds = ("rate_excursion",)

    def __init__(self, multiplicity: int, expected_hz: float | None) -> None:
        """Without an expectation at this threshold, the run's first seconds say what is usual."""
        self._usual_hz = expected_hz
        self._periods = 0
        self._excess = 1.0
        self._conditions: tuple[int, frozenset[int]] = (multiplicity, frozenset())
        self._events, self._live_s = 0, 0.0

    def find(self, digest: Digest) -> list[Finding] | None:
        """None until a period is complete."""
        conditions = (digest.multiplicity, digest.masked)
        if conditions != self._conditions:
            self._usual_hz, self._events, self._live_s = None, 0, 0.0
        self._conditions = conditions
        self._events += len(digest.events)
        self._live_s += live_s(digest)
        expected = (self._usual_hz or 0) * self._live_s
        due = ends_period(digest.start_gps_ns, digest.stop_gps_ns)
        if not (due and max(self._events, expected) >= FEWEST_EVENTS):
            return None
        rate_hz = self._events / self._live_s
        self._events, self._live_s = 0, 0.0

        if not self._usual_hz:
            # An excursion that was under way when the crew changed something is still one.
            self._usual_hz, self._periods, expected = rate_hz / self._excess, 1, math.inf
        excess = rate_hz / self._usual_hz
        allowed = EXCURSION if self._periods else STANDARD_EXCURSION
        if abs(excess - 1) > max(allowed, SIGMAS * math.sqrt(2 / expected)):
            self._excess = excess or 1.0
            evidence = f"{rate_hz:,.0f} Hz, against the usual {self._usual_hz:,.0f} Hz."
            return [Finding("rate_excursion", "", evidence)]
        self._excess = 1.0
        self._periods = min(self._periods + 1, MEMORY_PERIODS)
        self._usual_hz += (rate_hz - self._usual_hz) / self._periods
        return []


def rate_check_for(settings: Settings) -> RateCheck | None:
    """None for runs whose rate changes by design."""
    if not has_steady_rate(settings):
        return None
    return RateCheck(settings.trigger.multiplicity, standard_rate_hz(settings))
