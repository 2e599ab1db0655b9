"""The `milagro` command.

Each subcommand is imported only when it is called, and the parser only when there is something to
parse: `--help` and `--version` answer at once.
"""

import os
import signal
import sys
from typing import TYPE_CHECKING, NoReturn

from milagro.command_line.output import discard_output, flush_output, prepare_output
from milagro.cores import usable_cores
from milagro.errors import InputError, in_a_line, shown

if TYPE_CHECKING:
    from cyclopts import App

PURPOSE = "Emulate the Milagro water-Cherenkov observatory and its online analysis."

# name: (module under `milagro`, line in the overview). The module holds a function of the
# command's name, whose docstring is the command's own help.
COMMANDS = {
    "shift": ("operations.commands", "Take an emulated shift, with a live dashboard."),
    "replay": ("operations.commands", "Reconstruct a recorded run again."),
    "serve": ("operations.serving", "Serve the control room over a folder of runs."),
    "runs": ("operations.serving", "List the runs in a folder."),
    "role": ("operations.commands", "Start one role alone, for a run over several hosts."),
    "inspect": ("daq.commands", "Describe a run, or one of its events."),
    "keys": ("daq.commands", "Make the keys that a run over several hosts needs."),
    "ctl": ("monitoring.ctl.command", "Control a running shift or replay."),
    "sky": ("offline.sky.command", "Map a target in runs or event lists."),
    "followup": ("offline.followup.command", "Look for a burst at a given time and place."),
    "campaign": ("offline.campaign.command", "Emulate months of data, or replay many runs."),
    "export": ("offline.export.command", "Write a run's events for other tools."),
    "calibrate": ("offline.calibrate.command", "Fit the detector's constants to a laser run."),
    "corrections": ("offline.corrections.command", "Derive the shower-front corrections."),
    "train": ("offline.train.command", "Train the improved reconstruction on simulation."),
    "compare": ("offline.compare.command", "Compare two reconstructions of one run."),
    "response": ("offline.response.command", "Measure effective area and point spread."),
    "scan": ("offline.scan.command", "Measure rates, areas and resolution against a setting."),
    "validate": ("offline.validate.command", "Compare the emulator with Geant4 and Milagro."),
    "neutralino": ("offline.neutralino.command", "Simulate neutralinos captured by the Sun."),
    "limits": ("offline.limits.command", "Turn Sun counts into neutralino limits."),
}


def overview() -> str:
    width = max(map(len, COMMANDS))
    rows = "\n".join(f"  {name:<{width}}  {summary}" for name, (_, summary) in COMMANDS.items())
    return (
        f"Usage: milagro COMMAND\n\n{PURPOSE}\n\nCommands:\n{rows}\n\n"
        "`milagro help COMMAND` describes one. `milagro --version` prints the version."
    )


def installed_version() -> str:
    from importlib.metadata import version

    return version("milagro-daq")


def build_app() -> "App":
    from cyclopts import App

    app = App(name="milagro", help=PURPOSE, version=installed_version)
    for order, (name, (module, _)) in enumerate(COMMANDS.items()):
        app.command(f"milagro.{module}:{name}", name=name, sort_key=order)
    return app


def main() -> None:
    if sys.platform == "win32":
        sys.exit("milagro: does not run on Windows itself; install it in WSL (`wsl --install`)")
    prepare_output(lossless="--json" in sys.argv)
    try:
        try:
            _run(sys.argv[1:])
        finally:
            flush_output()
    except InputError as error:
        _refuse(str(error))
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        discard_output()
        sys.exit(128 + signal.SIGPIPE)
    except OSError as error:
        _refuse(in_a_line(error))
    except UnicodeEncodeError as error:  # a file's name, in a locale that lacks its letters
        _refuse(
            f"{shown(error.object)} cannot be written in {error.encoding}; "
            "use a UTF-8 locale, or set PYTHONUTF8=1"
        )
    except RuntimeError as error:
        if "home directory" not in str(error):  # pathlib has no class for it
            raise
        _refuse("a path begins with ~, but there is no such home folder; write the path in full")
    except KeyboardInterrupt:
        print("milagro: interrupted", file=sys.stderr)
        sys.exit(128 + signal.SIGINT)


def _run(arguments: list[str]) -> None:
    match arguments:
        case [] | ["--help" | "-h" | "help"] | ["help", "--help" | "-h" | "help"]:
            print(overview())
        case ["--version" | "version"]:
            print(installed_version())
        case ["help" | "--help" | "-h", name, *_]:
            _call([name, "--help"])
        case _:
            _call(arguments)


def _call(arguments: list[str]) -> None:
    from cyclopts import CycloptsError

    from milagro.command_line.mistakes import describe, unknown_command

    if arguments[0] not in COMMANDS:
        raise InputError(unknown_command(arguments[0], COMMANDS))
    # Libraries size their own pools by the machine's cores, whatever a container allows.
    os.environ.setdefault("OMP_NUM_THREADS", str(usable_cores()))
    _give_matplotlib_a_folder()
    try:
        build_app()(arguments, exit_on_error=False, print_error=False)
    except CycloptsError as error:
        raise InputError(describe(error, arguments[0])) from None


def _give_matplotlib_a_folder() -> None:
    """Without a writable home it would complain, and index the fonts at every start."""
    if "MPLCONFIGDIR" not in os.environ and not os.access(os.path.expanduser("~/."), os.W_OK):  # noqa: PTH111
        from milagro.cache import cache_folder

        os.environ["MPLCONFIGDIR"] = str(cache_folder("matplotlib"))


def _refuse(message: str) -> NoReturn:
    print(f"milagro: {message}", file=sys.stderr)
    sys.exit(2)
