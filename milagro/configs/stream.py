"""Settings of the roles and their sockets."""

from milagro.configs.section import Section


class StreamSettings(Section):
    pass
