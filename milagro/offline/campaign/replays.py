"""Replaying many runs, each as one job."""

import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

from milagro.configs.calibration import Calibration
from milagro.configs.settings import Settings
from milagro.daq.run_directory import Run
from milagro.online.reprocess import reprocess


def name_replays(runs: Sequence[Path]) -> dict[str, str]:
    """A name for each new run, and its source. Namesakes are numbered; repeats are dropped."""
    replays: dict[str, str] = {}
    for source in dict.fromkeys(Run(run).path.resolve() for run in runs):
        names = (source.name, *(f"{source.name}-{n}" for n in range(2, len(runs) + 2)))
        replays[next(name for name in names if name not in replays)] = str(source)
    return replays


def replay_one(source: str, settings: Settings, calibration: Calibration, out: Path) -> None:
    """The new run appears under its name only when it is whole."""
    drafts = Path(tempfile.mkdtemp(prefix=".draft-", dir=out.parent))
    try:
        reprocess(Run(source), settings, calibration, drafts / out.name)
        (drafts / out.name).rename(out)
    finally:
        shutil.rmtree(drafts, ignore_errors=True)
