"""Constants of nature."""

LIGHT_M_PER_NS = 0.299792458
"""In vacuum."""
CHARGES = {"proton": 1, "helium": 2, "nitrogen": 7, "aluminium": 13, "iron": 26}
"""Of the cosmic-ray nuclei, in elementary charges."""
