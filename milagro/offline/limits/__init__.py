"""From counts at the Sun to limits on the flux and cross-section of neutralinos."""
