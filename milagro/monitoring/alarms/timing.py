"""Boards whose delay drifts, seen in their hits' mean delay behind the fitted front."""

import numpy as np

from milagro.configs.geometry import BOARD
from milagro.monitoring.alarms.book import Finding
from milagro.monitoring.alarms.channels import board_name
from milagro.monitoring.periods import Period, ratio

DRIFT_NS = 2.5
FEWEST_HITS = 300
SPREAD_NS = 60.0
"""Over the root of a board's hits: five standard errors of a change in their mean residual."""


class TimingCheck:
    """Watches for change, because a poor calibration leaves offsets that are no drift."""

    kinds = ("timing_drift",)

    def __init__(self) -> None:
        self._usual_ns = np.full(BOARD[-1] + 1, np.nan)

    def find(self, period: Period) -> list[Finding]:
        fitted = np.where(period.masked, 0, period.sums.fitted)
        hits = np.bincount(BOARD, fitted)
        mean_ns = ratio(np.bincount(BOARD, fitted * np.nan_to_num(period.residual_ns)), hits)
        mean_ns[hits < FEWEST_HITS] = np.nan
        limit_ns = np.maximum(DRIFT_NS, SPREAD_NS / np.sqrt(np.maximum(hits, 1)))

        # A clear move toward zero is a repair, even if the monitor first saw the board broken.
        repaired = np.abs(mean_ns) < np.abs(self._usual_ns) - limit_ns / 2
        self._usual_ns = np.where(repaired | np.isnan(self._usual_ns), mean_ns, self._usual_ns)
        shift_ns = np.nan_to_num(mean_ns - self._usual_ns)
        # The fit leans toward a late board, which makes its neighbours look a little early.
        drifted = np.abs(shift_ns) > np.maximum(limit_ns, 0.4 * np.abs(shift_ns).max())
        return [_finding(board, shift_ns[board]) for board in np.flatnonzero(drifted).tolist()]


def _finding(board: int, shift_ns: float) -> Finding:
    evidence = f"Its hits come {abs(shift_ns):.1f} ns {'later' if shift_ns > 0 else 'earlier'}."
    channels = tuple(np.flatnonzero(board == BOARD).tolist())
    return Finding("timing_drift", board_name(board), evidence, channels)
