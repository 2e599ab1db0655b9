"""The neutralino limit that a run's exposure gives so far, in words."""

from collections.abc import Mapping

from milagro.configs.settings import Settings
from milagro.sky.target_map import TargetMap


def limit_text(targets: Mapping[str, TargetMap], settings: Settings) -> str:
    return "No neutralino limit yet: the Sun has no background estimate."
