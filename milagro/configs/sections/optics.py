"""Settings of the light in the pond."""

from pydantic import Field, field_validator

from milagro.configs.section import Section


class OpticsSettings(Section):
    """From tracks in the water to photoelectrons."""

    photons_per_mev: float = Field(150.0, ge=50, le=300)
    """Cherenkov photons in the PMTs' band for each 5 mm of a fast track, which loses 1 MeV."""
    quantum_efficiency: float = Field(0.2, ge=0.05, le=0.5)
    """Chance that a photon on the cathode frees a photoelectron."""
    collection_area_m2: float = Field(0.045, ge=0.01, le=0.15)
    """Cathode and baffle of one PMT, seen from above."""
    baffle_deg: float = Field(80.0, ge=45, le=85)
    """The baffles stop light that arrives further than this from the vertical."""
    attenuation_length_m: float = Field(7.0, ge=1, le=100)
    """Mean path of Cherenkov light until the water absorbs it."""
    scattering_length_m: float = Field(50.0, ge=0, le=1000)
    """Mean path of light between scatterings; at least 2, or 0 for none."""
    surface_reflection: bool = True
    """Whether the surface mirrors light from below: all of it beyond 48° from the vertical."""
    liner_reflectivity: float = Field(0.1, ge=0, le=0.9)
    """Share of light that floor and walls send back, diffusely."""
    wall_slope_deg: float = Field(30.0, ge=15, le=90)
    """Of the walls; 90 is upright. They are made steeper where a PMT would be left outside."""
    electron_scatter_deg: float = Field(25.0, ge=0, le=60)
    """Accepted for old files, and without effect: electrons scatter as they do in Geant4."""

    @field_validator("scattering_length_m")
    @classmethod
    def _is_clear_enough(cls, length_m: float) -> float:
        if 0 < length_m < 2:
            raise ValueError("must be at least 2, or 0 for no scattering")
        return length_m
