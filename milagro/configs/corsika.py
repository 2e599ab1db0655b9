"""Settings of CORSIKA input."""

from milagro.configs.section import Section


class CorsikaSettings(Section):
    files: tuple[str, ...] = ()
    """Particle files whose showers replace the built-in ones."""
