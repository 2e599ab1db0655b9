"""`milagro response`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter, validators

from milagro.configs.reading.flags import Config, Overrides, Seed


def response(
    *,
    out: Path = Path("response.npz"),
    config: Config = None,
    overrides: Overrides = None,
    seed: Seed = 800,
    events: Annotated[int, Parameter(validator=validators.Number(gte=1, lte=5e6))] = 160_000,
) -> None:
    """Measure effective area, point spread and cut efficiency by primary, energy and zenith angle.

    Name the file in the setting sources.response to use it for fast fidelity and for limits.

    Parameters
    ----------
    out
        The new file.
    seed
        Fixes the showers and the noise.
    events
        About how many events to keep. The areas are counted from four times as many.
    """
    from milagro.configs.reading.loading import load_settings
    from milagro.reporting.new_file import check_new_file

    settings = load_settings(config, overrides or ())
    out = out.expanduser()
    check_new_file(out)

    import numpy as np

    from milagro.offline.response.measurement import measure_response
    from milagro.reporting.terminal_table import print_table

    measured = measure_response(settings, seed, events)
    measured.save(out)
    rows = []
    for primary in ("gamma", "proton", "helium", "iron"):
        for energy_tev in (0.3, 1, 3, 10, 100):
            triggered = float(measured.area_m2(primary, energy_tev, 20))
            selected = float(measured.area_m2(primary, energy_tev, 20, settings.analysis))
            error_deg, within = measured.point_spread(primary, energy_tev, 20, settings.analysis)
            median = f"{np.interp(0.5, within, error_deg):.2f}" if len(within) else "none"
            rows.append([primary, f"{energy_tev:g}", f"{triggered:.1f}", f"{selected:.1f}", median])
    header = ["At 20° zenith", "TeV", "Trigger area, m²", "After cuts, m²", "Median error, °"]
    print_table(header, rows)
    print(f"Wrote {out}: {measured.offsets[-1]:,} events at full fidelity.")
