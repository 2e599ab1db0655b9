"""Settings of the hardware."""

from milagro.configs.section import Section


class DetectorSettings(Section):
    pass
