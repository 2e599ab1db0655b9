"""Starting a module of this package as a process, and telling it when its parent has died."""

import ctypes
import os
import signal
import sys
from pathlib import Path

_PR_SET_PDEATHSIG = 1


def module_command(module: str, *arguments: str) -> list[str]:
    """`-P` keeps the working folder, and any code in it, off the module path."""
    return [sys.executable, "-P", "-m", module, *arguments]


def module_environment() -> dict[str, str]:
    """This process's, with the package on the path: it may have been found through a script's
    folder, or a change to `sys.path`."""
    inherited = os.environ.get("PYTHONPATH", "").split(os.pathsep)
    paths = [Path(__file__).parents[1], *(Path(path).absolute() for path in inherited if path)]
    return os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))}


def signal_when_orphaned(number: signal.Signals) -> None:
    """Have this process sent a signal when its parent dies. Only Linux can."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(number))
