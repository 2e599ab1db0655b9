"""Boards whose delay drifts, seen in their hits' mean delay behind the fitted front."""

import numpy as np

from milagro.monitoring.alarms.book import Finding
from milagro.monitoring.alarms.channels import BOARD, board_name
from milagro.monitoring.periods import Period, ratio

DRIFT_NS = 2.5
FEWEST_HITS = 300
"""Residuals are about 5 ns wide, so a board's mean is then good to 0.3 ns."""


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
        # A move toward zero is a repair, even if the monitor first saw the board broken.
        better = np.isnan(self._usual_ns) | (np.abs(mean_ns) < np.abs(self._usual_ns))
        self._usual_ns[better] = mean_ns[better]

        shift_ns = np.nan_to_num(mean_ns - self._usual_ns)
        # The fit leans toward a late board, which makes its neighbours look a little early.
        limit_ns = max(DRIFT_NS, 0.4 * np.abs(shift_ns).max())
        return [
            Finding(
                "timing_drift",
                board_name(board),
                f"Its hits come {abs(shift_ns[board]):.1f} ns "
                f"{'later' if shift_ns[board] > 0 else 'earlier'} than they did.",
                tuple(np.flatnonzero(board == BOARD).tolist()),
            )
            for board in np.flatnonzero(np.abs(shift_ns) > limit_ns).tolist()
        ]
