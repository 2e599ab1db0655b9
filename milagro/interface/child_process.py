"""A `milagro` command in a process of its own. Run as a module, this file is that process.

A run forks its roles and answers signals. Neither is safe in a notebook's kernel, which has threads
and a running event loop, and neither is possible outside the main thread.
"""

import runpy
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from milagro.errors import InputError
from milagro.launching import module_command, module_environment, signal_when_orphaned

_PREFIX = "milagro: "
_REFUSED = 2
_SHOW_EVERY_S = 0.2


class RunError(RuntimeError):
    """A run began, but could not be finished. What it had recorded is in `path`, and opens."""

    def __init__(self, message: str, path: Path | None = None) -> None:
        super().__init__(message)
        self.path = path


def run_command(arguments: Sequence[str], out: Path, verbose: bool) -> None:
    """Wait for a command that writes the run `out`. An interrupt drains it, and is raised then."""
    # Not a pipe: the run must be able to finish if this process is killed.
    with tempfile.NamedTemporaryFile("w+", encoding="utf-8", errors="replace") as output:
        with Path(output.name).open("ab") as writing:
            child = _start([*arguments, f"--out={out}"], writing)
        interrupt = None
        try:
            while child.returncode is None:
                try:
                    with suppress(subprocess.TimeoutExpired):
                        child.wait(_SHOW_EVERY_S)
                    if verbose:
                        print(output.read(), end="", file=sys.stderr, flush=True)
                except KeyboardInterrupt as error:
                    interrupt = error
                    child.send_signal(signal.SIGINT)
        finally:
            child.terminate()  # only if something else was raised; this drains the run too
            child.wait()
        if interrupt:
            if out.is_dir() and any(out.iterdir()):
                interrupt.add_note(f"What was recorded is kept: milagro.open_run({str(out)!r})")
            raise interrupt
        if child.returncode:
            output.seek(0)
            raise _failure(child.returncode, output.read().splitlines(), out)


def _start(arguments: Sequence[str], output: BinaryIO) -> subprocess.Popen[bytes]:
    environment = module_environment() | {"PYTHONIOENCODING": "utf-8"}
    environment.pop("FORCE_COLOR", None)  # Jupyter sets it, and cannot show a live view
    return subprocess.Popen(
        module_command(__name__, *arguments),
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=output,
        start_new_session=True,  # Ctrl-C reaches it once, from here, in a terminal or not
    )


def _failure(status: int, lines: list[str], out: Path) -> Exception:
    said = (line.removeprefix(_PREFIX) for line in lines if line.startswith(_PREFIX))
    causes = [text for text in said if not text.startswith("note: ")]
    if status == _REFUSED and causes:
        return InputError(causes[-1])
    ending = f"was ended by signal {-status}" if status < 0 else f"ended with status {status}"
    return RunError("; ".join(causes) or "\n".join([f"the run {ending}:", *lines[-15:]]), out)


if __name__ == "__main__":
    signal_when_orphaned(signal.SIGTERM)  # a kernel that is restarted must not leave its run going
    runpy.run_module("milagro", run_name="__main__")
