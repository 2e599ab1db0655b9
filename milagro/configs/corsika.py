"""Settings of CORSIKA input."""

from typing import Annotated

from milagro.configs.section import IsPath, Section


class CorsikaSettings(Section):
    files: Annotated[tuple[str, ...], IsPath()] = ()
    """Particle files whose showers replace the built-in ones."""
