"""Settings of air showers."""

from milagro.configs.section import Section


class ShowerSettings(Section):
    pass
