"""Settings of reconstruction."""

from milagro.configs.section import Section


class ReconstructionSettings(Section):
    pass
