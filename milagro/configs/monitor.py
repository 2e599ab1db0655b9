"""Settings of the dashboard and its alarms."""

from milagro.configs.section import Section


class MonitorSettings(Section):
    pass
