"""`milagro calibrate`."""

import json as json_format
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from milagro.errors import InputError

if TYPE_CHECKING:
    from milagro.configs.calibration import Calibration
    from milagro.daq.run_directory import Run

Switch = Annotated[bool, Parameter(negative=())]


def calibrate(
    run: Path,
    /,
    *,
    out: Path,
    report: Path | None = None,
    refine: str | None = None,
    compare: str | None = None,
    channel: Annotated[list[int] | None, Parameter(negative=())] = None,
    valid_from: str | None = None,
    valid_for: str = "1y",
    check: bool = True,
    overwrite: Switch = False,
    json: Switch = False,
) -> None:
    """Fit the detector's constants to a laser run, from its raw edges and the survey alone.

    Parameters
    ----------
    run
        A run of the scenario laser or laser-quick; with --refine, a run of showers.
    out
        The calibration file to write, such as calibration.npz.
    report
        The HTML report to write. By default it lies beside the calibration.
    refine
        Correct this calibration, a file or default, for drifts seen in showers and muons.
    compare
        A calibration for the report to compare with: a file, default, or nominal.
    channel
        Plot this channel in full in the report. Repeat it for each.
    valid_from
        When the calibration starts to hold. By default, when the run started.
    valid_for
        For how long it holds, such as 30d.
    check
        Afterwards, compare with the emulator's hidden constants and measure the resolution.
    overwrite
        Replace the calibration and the report if they exist.
    json
        Print the results as one JSON document.
    """
    from milagro.configs.geometry import N_CHANNELS
    from milagro.daq.run_directory import Run

    taken, out = Run(run), out.expanduser()
    _check_target("--out", out, taken, overwrite)
    report = report.expanduser() if report else out.with_suffix(".html")
    if report.resolve() == out.resolve():
        raise InputError(f"--out {out}: the report would have the same name; end it in .npz")
    _check_target("--report", report, taken, overwrite)
    for number in channel or ():
        if not 0 <= number < N_CHANNELS:
            raise InputError(f"--channel: {number} must be from 0 to {N_CHANNELS - 1}")
    _check_kind(taken, run, refining=refine is not None, plots=bool(channel))
    validity = _validity(taken, valid_from, valid_for)
    start = None if refine is None else _named("--refine", refine, taken)
    other = start if start and compare is None else _named("--compare", compare or "nominal", taken)

    from milagro.offline.calibrating import from_laser, from_showers
    from milagro.offline.calibration.survey import Unfit

    try:
        if start:
            outcome = from_showers(taken, validity, start, other)
        else:
            outcome = from_laser(taken, validity, other, channel or (), check)
    except Unfit as error:
        raise InputError(f"{run}: {error}") from None
    for path in (report, out):
        path.parent.mkdir(parents=True, exist_ok=True)
    outcome.page.write(report)
    outcome.calibration.save(out)
    summary = {"calibration": str(out), "report": str(report), **outcome.summary}
    print(json_format.dumps(summary, indent=2) if json else _as_text(summary))


def _check_target(flag: str, path: Path, run: "Run", overwrite: bool) -> None:
    if path.is_dir():
        raise InputError(f"{flag} {path}: is a folder; name the file to write")
    if path.exists() and path.resolve().parent == run.path.resolve():
        raise InputError(f"{flag} {path}: is part of the run, which is never changed")
    if path.exists() and not overwrite:
        raise InputError(f"{flag} {path}: already exists; choose another name, or add --overwrite")
    try:
        existing = next(folder for folder in path.absolute().parents if folder.exists())
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise InputError(f"{flag} {path}: cannot write there ({error.strerror})") from None


def _check_kind(taken: "Run", path: Path, refining: bool, plots: bool) -> None:
    """Refuse at once what reading the whole run would also refuse."""
    from milagro.offline.calibration.survey import NO_LASER

    settings = taken.settings
    if settings.run.fidelity == "fast":
        raise InputError(
            f"{path}: taken at fast fidelity, so it has no edges and no laser triggers"
        )
    if refining and settings.laser.enabled:
        raise InputError(f"{path}: a laser run has no showers; leave out --refine")
    if refining and plots:
        raise InputError("--channel: plots a channel's laser data, so it cannot go with --refine")
    if not (refining or settings.laser.enabled or settings.stream.outside_source):
        raise InputError(f"{path}: {NO_LASER}")


def _validity(run: "Run", valid_from: str | None, valid_for: str) -> dict[str, str]:
    from datetime import timedelta

    from milagro.configs.parsing import LAST_TIME, parse_duration, parse_time

    first = parse_time(valid_from or run.settings.run.start, "--valid-from")
    seconds = min(parse_duration(valid_for, "--valid-for"), (LAST_TIME - first).total_seconds() - 1)
    moments = {"valid_from": first, "valid_to": first + timedelta(seconds=seconds)}
    return {name: f"{moment:%Y-%m-%dT%H:%M:%SZ}" for name, moment in moments.items()}


def _named(flag: str, name: str, run: "Run") -> tuple[str, "Calibration"]:
    from milagro.configs.calibration import DEFAULT_PATH, Calibration
    from milagro.configs.loading import load_settings
    from milagro.configs.parsing import match_name
    from milagro.offline.constants import resolve_calibration

    word = match_name(name, ("default", "nominal", "exact"))
    if word in ("nominal", "exact"):
        flags = {"reconstruction.calibration": word}
        calibration = resolve_calibration(load_settings(None, base=run.settings, flags=flags))
    else:
        try:
            calibration = Calibration.load(DEFAULT_PATH if word else Path(name).expanduser())
        except InputError as error:
            raise InputError(f"{flag} {error}") from None
    return f"the {word} calibration" if word else Path(name).name, calibration


def _as_text(summary: dict[str, Any]) -> str:
    def listed(items: list[Any]) -> str:
        return ", ".join(map(str, items[:20])) + ", …" * (len(items) > 20) or "none"

    rows: dict[str, object] = {"Usable channels": summary["usable_channels"]}
    rows |= {
        f"Masked, {why.replace('_', ' ')}": listed(c) for why, c in summary["masked"].items() if c
    }
    rows["Swapped cables"] = listed(
        [f"{one} with {other}" for one, other in summary["swapped_cables"]]
    )
    if summary["method"] == "laser":
        rows["TDC count"] = f"{summary['ns_per_count']:.5f} ns"
        rows["Light in water"] = f"{summary['water_m_per_ns']:.5f} m/ns"
    else:
        rows["Showers"] = f"{summary['showers']:,}"
        rows["Times corrected"] = listed(list(summary["late_ns"]))
        rows["Gains corrected"] = listed(list(summary["log_gain"]))
    resolution = summary.get("check", {}).get("resolution_deg")
    if resolution and all(resolution.values()):
        rows["Resolution"] = (
            f"{resolution['fitted']:.3f}°; {resolution['exact']:.3f}° with the true constants, "
            f"{resolution['nominal']:.3f}° uncalibrated"
        )
    rows["Valid"] = f"{summary['valid_from']} to {summary['valid_to']}"
    rows |= {"Calibration": summary["calibration"], "Report": summary["report"]}
    width = max(map(len, rows))
    return "\n".join(
        [*(f"{name:{width}}  {value}" for name, value in rows.items()), *summary["caveats"]]
    )
