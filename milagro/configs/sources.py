"""Settings of what falls from the sky."""

from milagro.configs.section import Section


class SourceSettings(Section):
    pass
