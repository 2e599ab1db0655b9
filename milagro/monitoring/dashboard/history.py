"""What a page that joins late has missed: rates and U since the run began, in bounded memory."""

from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from milagro.daq.feed import Digest
from milagro.daq.status import RunStatus
from milagro.monitoring.periods import live_s
from milagro.sky.time import SECOND_NS

POINTS = 300


@dataclass
class _Bin:
    stop_gps_ns: int = 0
    events: int = 0
    live_s: float = 0.0
    span_s: float = 0.0
    lost: Counter[str] = field(default_factory=Counter)

    def __add__(self, later: "_Bin") -> "_Bin":
        return _Bin(
            later.stop_gps_ns,
            self.events + later.events,
            self.live_s + later.live_s,
            self.span_s + later.span_s,
            self.lost + later.lost,
        )


class RateHistory:
    """The last few minutes point by point, and the whole run in ever wider bins."""

    def __init__(self) -> None:
        self._recent: deque[_Bin] = deque(maxlen=POINTS)
        self._whole: list[_Bin] = []
        self._width = 1
        self._in_last = 0
        self._open = _Bin()
        self._before: RunStatus | None = None

    @property
    def rate_hz(self) -> float | None:
        """Triggers per live second, over the last few points that had any live time."""
        last = sum([point for point in self._recent if point.live_s][-3:], _Bin())
        return last.events / last.live_s if last.live_s else None

    def add(self, digest: Digest) -> None:
        if self._recent and digest.stop_gps_ns < self._open.stop_gps_ns:  # a replay went back
            self._whole = [b for b in self._whole if b.stop_gps_ns <= digest.start_gps_ns]
            while self._recent and self._recent[-1].stop_gps_ns > digest.start_gps_ns:
                self._recent.pop()
            self._open = _Bin()
        self._open += _Bin(digest.stop_gps_ns, len(digest.events), live_s(digest))

    def close_point(self, status: RunStatus) -> None:
        before, self._before = self._before, status
        point = self._open
        if before is not None:
            point.span_s = max(status.seconds.emulated - before.seconds.emulated, 0)
            point.lost = Counter(status.counts.dead_time) - Counter(before.counts.dead_time)
        if not (point.live_s or point.lost):
            return
        self._open = _Bin(point.stop_gps_ns)
        if not point.live_s:
            point.stop_gps_ns = status.time_gps_ns
        self._recent.append(point)
        if self._whole and self._in_last < self._width:
            self._whole[-1] += point
            self._in_last += 1
            return
        if len(self._whole) == POINTS:
            self._whole = [a + b for a, b in zip(self._whole[::2], self._whole[1::2], strict=True)]
            self._width *= 2
        self._whole.append(point)
        self._in_last = 1

    def document(self, start_gps_ns: int) -> dict[str, Any]:
        views = {"recent": self._recent, "whole": self._whole}
        return {name: _series(list(bins), start_gps_ns) for name, bins in views.items()}


class Growth:
    """Figures against exposure: each target's U, and the limit."""

    def __init__(self) -> None:
        self.curves: dict[str, list[tuple[float, float]]] = {}

    def add(self, name: str, hours: float | None, value: float | None) -> None:
        if value is None or not hours:
            return
        curve = self.curves.setdefault(name, [])
        # The last point follows the run until it is far enough from the one before to stay.
        if len(curve) > 1 and curve[-1][0] - curve[-2][0] < hours / POINTS:
            curve.pop()
        curve.append((float(f"{hours:.6g}"), float(f"{value:.4g}")))
        if len(curve) > POINTS:
            del curve[1:-1:2]


def _series(bins: list[_Bin], start_gps_ns: int) -> dict[str, Any]:
    causes = sorted({cause for point in bins for cause in point.lost})
    return {
        "time_s": [round((point.stop_gps_ns - start_gps_ns) / SECOND_NS, 2) for point in bins],
        "rate_hz": _rates((point.events, point.live_s) for point in bins),
        "lost_hz": {c: _rates((point.lost[c], point.span_s) for point in bins) for c in causes},
    }


def _rates(counts_and_seconds: Iterable[tuple[int, float]]) -> list[float | None]:
    return [float(f"{n / time_s:.5g}") if time_s else None for n, time_s in counts_and_seconds]
