"""Settings of cuts, maps and background."""

from pydantic import Field

from milagro.configs.section import Section


class AnalysisSettings(Section):
    min_n_fit: int = Field(21, ge=0)
    """Fewest PMTs in the plane fit of a selected event."""
    max_zenith_deg: float = Field(45.0, gt=0, le=90)
    """Largest zenith angle of a selected event."""
    min_compactness: float = Field(2.5, ge=0)
    """The gamma/hadron cut; 0 keeps the hadrons."""
    window_s: int = Field(7200, ge=60)
    """Length of a background window. Windows start at multiples of it in GPS time."""
