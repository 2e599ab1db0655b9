"""A detector that gives next to no triggers, by the rule that decides what is exposure."""

from collections.abc import Iterator

from milagro.configs.settings import Settings
from milagro.daq.exposure.finder import EpochFinder, Verdict
from milagro.daq.wire.feed import Digest
from milagro.daq.wire.span_header import Span
from milagro.monitoring.alarms.book import Finding
from milagro.sky.astronomy.time import SECOND_NS, gps_ns


class BlindnessCheck:
    kinds = ("no_triggers",)

    def __init__(self, settings: Settings) -> None:
        self._finder = EpochFinder(settings)
        self._start_gps_ns, self._is_top = gps_ns(settings.run.start), settings.geometry.is_top

    def looks(self, digest: Digest) -> Iterator[tuple[list[Finding], float]]:
        """What each verdict in the batch finds, and when, in seconds into the run."""
        span = Span(
            start_ns=digest.start_gps_ns - self._start_gps_ns,
            stop_ns=digest.stop_gps_ns - self._start_gps_ns,
            multiplicity=digest.multiplicity,
            masked=sorted(digest.masked),
        )
        for verdict in self._finder.add(span, digest.events.time_gps_ns):
            found = [self._finding(verdict, span)] if verdict.blind else []
            yield found, verdict.at_ns / SECOND_NS

    def _finding(self, verdict: Verdict, span: Span) -> Finding:
        unmasked = int(self._is_top.sum() - self._is_top[span.masked].sum())
        if unmasked < span.multiplicity:
            evidence = f"A trigger needs {span.multiplicity} top PMTs; the mask leaves {unmasked}."
        elif usual_hz := self._finder.usual_hz:
            evidence = f"{verdict.rate_hz:,.0f} Hz, against the usual {usual_hz:,.0f} Hz."
        else:
            evidence = "Next to no trigger has come since the start."
        return Finding("no_triggers", "", evidence)
