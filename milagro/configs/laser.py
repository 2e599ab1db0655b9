"""Settings of laser runs."""

from milagro.configs.section import Section


class LaserSettings(Section):
    enabled: bool = False
    """Take laser and random triggers instead of showers."""
