"""`milagro train`."""

import os
from pathlib import Path

from milagro.configs.reading.flags import Config, Overrides, Seed
from milagro.errors import InputError

MAX_SECONDS = 1800.0


def train(
    *,
    out: Path = Path("model.json"),
    config: Config = None,
    overrides: Overrides = None,
    seed: Seed = 700,
    duration: str = "90s",
) -> None:
    """Train the improved chain's fits, classifier and energy estimate on simulated showers.

    Name the file in the setting reconstruction.model to use it.

    Parameters
    ----------
    out
        The new file.
    seed
        Fixes the showers and the training. The next two seeds are used too; test with others.
    duration
        Emulated time of each of three samples, at about the usual trigger rate.
    """
    # The matrices are small, and how threads share out a sum changes its rounding.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from milagro.configs.reading.loading import load_settings
    from milagro.configs.reading.parsing import parse_duration
    from milagro.reporting.new_file import check_new_file

    settings = load_settings(config, overrides or ())
    seconds = parse_duration(duration, "--duration")
    if seconds > MAX_SECONDS:
        raise InputError(f"--duration: at most {MAX_SECONDS:g} s; training holds all in memory")
    out = out.expanduser()
    check_new_file(out)

    from milagro.daq.storage.durable import replacing
    from milagro.offline.train.training import train_model

    model = train_model(settings, seed, seconds)
    with replacing(out) as draft:
        draft.write_text(model.model_dump_json() + "\n", encoding="utf-8")
    print(
        f"Wrote {out} from {model.about['gammas']:,} gammas and {model.about['hadrons']:,} hadrons."
    )
