"""When a figure agrees with Geant4's, and many such figures in a few lines."""

import math
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from milagro.offline.sampling.estimates import Estimate
from milagro.offline.validate.compared_figure import Figure

FROM_EQUAL, FROM_TOLERANCE = 3.0, 2.0
"""In statistical errors: a figure disagrees if it is so far from Geant4's, and so far outside the
tolerance. Among several hundred figures, dozens are beyond one error even if all are exact."""


class Pair(NamedTuple):
    group: str
    """The quantity."""
    case: str
    """The particle or shower, with its energy and angle."""
    ours: Estimate
    geant4: Estimate
    tolerance: float

    @property
    def error(self) -> float:
        return math.hypot(self.ours.error, self.geant4.error)

    @property
    def difference(self) -> float:
        return abs(self.ours.value - self.geant4.value)

    @property
    def close(self) -> bool:
        """Within the tolerance, or within one error."""
        return self.difference <= max(self.tolerance * self.geant4.value, self.error)

    def agrees(self) -> bool:
        beyond_tolerance = self.tolerance * self.geant4.value + FROM_TOLERANCE * self.error
        return self.difference <= max(beyond_tolerance, FROM_EQUAL * self.error)


def summarise(pairs: list[Pair]) -> list[Figure]:
    """For each quantity, the mean ratio of ours to Geant4's. It and every case must agree.

    The mean is known better than any one case, and so shows a bias that each could hide.
    """
    groups = defaultdict(list)
    for pair in pairs:
        groups[pair.group].append(pair)
    figures = []
    for title, own in groups.items():
        mean = Pair(title, "", _mean_ratio(own), Estimate(1, 0), own[0].tolerance)
        missed = [pair for pair in own if not pair.agrees()]
        figures.append(
            Figure(
                "geant4_" + re.sub(r"\W+", "_", title.lower()),
                title,
                "over Geant4",
                *mean.ours,
                reference="1",
                target=(1 - mean.tolerance, 1 + mean.tolerance),
                basis="geant4",
                passed=mean.agrees() and not missed,
                remark="; ".join(
                    f"{p.case or 'all'}: {p.ours.text('none')} against {p.geant4.text('none')}"
                    for p in missed
                ),
            )
        )
    return figures


def _mean_ratio(pairs: list[Pair]) -> Estimate:
    # Errors are taken relative to our value, the better known, lest low counts weigh the most.
    known = [
        (p.geant4.value / p.ours.value, p.error / p.ours.value) for p in pairs if p.ours.value > 0
    ]
    if not known:
        return Estimate(math.nan, math.nan)
    inverse, error = np.array(known).T
    weight = 1 / (error**2 + 0.03**2)
    mean = np.average(inverse, weights=weight)
    spread = math.sqrt(((weight * error) ** 2).sum()) / weight.sum()
    return (
        Estimate(float(1 / mean), float(spread / mean**2)) if mean else Estimate(math.inf, math.nan)
    )
