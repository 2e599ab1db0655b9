"""A measured figure, beside the reference that it is compared with."""

from dataclasses import dataclass
from typing import Literal

from milagro.offline.sampling.estimates import Estimate

Target = tuple[float, float] | None


@dataclass(frozen=True)
class Figure:
    name: str
    title: str
    unit: str
    value: float
    error: float
    """Statistical, one standard deviation."""
    reference: str
    target: Target = None
    """The range that counts as like the reference; None if there is none."""
    basis: Literal["geant4", "tuned", "predicted"] = "predicted"
    """Beside Geant4; or beside a published figure, which was tuned to or played no part."""
    passed: bool | None = None
    """Only a comparison with Geant4 passes or fails."""
    remark: str = ""
    """Where it disagrees with Geant4, or the likely cause if it is unlike the published figure."""

    @property
    def in_range(self) -> bool | None:
        return None if self.target is None else self.target[0] <= self.value <= self.target[1]

    @property
    def verdict(self) -> str:
        if self.passed is not None:
            return "pass" if self.passed else "MISS"
        likeness = {True: ", alike", False: ", unlike", None: ""}[self.in_range]
        return self.basis + likeness

    def cells(self) -> list[str]:
        """Title, measurement, reference, range and verdict, as text."""
        measured = Estimate(self.value, self.error).text(unknown="no events")
        target = " to ".join(f"{float(f'{x:.4g}'):g}" for x in self.target or ())
        title = f"{self.title}, {self.unit}" if self.unit else self.title
        return [title, measured, self.reference, target, self.verdict]
