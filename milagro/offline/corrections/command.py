"""`milagro corrections`."""

from pathlib import Path

from milagro.configs.reading.flags import Config, Overrides, Seed
from milagro.errors import InputError

MAX_SECONDS = 120.0


def corrections(
    *,
    out: Path = Path("corrections.json"),
    config: Config = None,
    overrides: Overrides = None,
    seed: Seed = 900,
    duration: str = "15s",
) -> None:
    """Derive the sampling and curvature corrections and the fit's weights from simulated gammas.

    Name the file in the setting reconstruction.corrections to use it.

    Parameters
    ----------
    out
        The new file.
    seed
        Fixes the showers and the noise. Validate with another.
    duration
        Emulated time to simulate, at about the usual trigger rate.
    """
    from milagro.configs.reading.loading import load_settings
    from milagro.configs.reading.parsing import parse_duration
    from milagro.reporting.new_file import check_new_file

    settings = load_settings(config, overrides or ())
    seconds = parse_duration(duration, "--duration")
    if seconds > MAX_SECONDS:
        raise InputError(f"--duration: at most {MAX_SECONDS:g} s; the fit holds all hits in memory")
    out = out.expanduser()
    check_new_file(out)

    from milagro.daq.storage.durable import replacing
    from milagro.offline.corrections.front_shape import derive_corrections

    derived = derive_corrections(settings, seed, seconds)
    with replacing(out) as draft:
        draft.write_text(derived.model_dump_json(indent=1) + "\n", encoding="utf-8")
    print(
        f"Wrote {out} from {derived.about['events']:,} showers: a 1 PE hit samples the front "
        f"{derived.sampling_ns[1]:.1f} ns late."
    )
