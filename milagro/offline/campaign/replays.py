"""Replaying many runs, each as one job."""

import hashlib
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from milagro.configs.calibration import Calibration
from milagro.configs.loading import dump_run_settings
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


def fingerprint(setups: Mapping[str, tuple[Settings, Calibration]]) -> str:
    """Changes if any replay would come out differently, so that a batch is not resumed so."""
    described = (dump_run_settings(each) + constants.sha256 for each, constants in setups.values())
    return hashlib.sha256("".join(described).encode()).hexdigest()


def replay_one(source: str, settings: Settings, calibration: Calibration, out: Path) -> None:
    """The new run appears under its name only when it is whole."""
    drafts = Path(tempfile.mkdtemp(prefix=".draft-", dir=out.parent))
    try:
        reprocess(Run(source), settings, calibration, drafts / out.name)
        (drafts / out.name).rename(out)
    finally:
        shutil.rmtree(drafts, ignore_errors=True)
