"""Compiling a first shift's kernels on all cores.

A process compiles one kernel at a time, and learns a kernel's types only when it calls it. So the
types are listed in a shipped file, which `scripts/first_kernels.py` makes. If that is out of date
the start is slower, and nothing else.
"""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pkgutil import resolve_name
from typing import Any, NoReturn

from milagro.configs.first_kernels import Listed, first_kernels
from milagro.configs.settings import Settings
from milagro.cores import usable_cores
from milagro.kernels.compiler import garbage_kept
from milagro.kernels.signatures import described
from milagro.launching import signal_when_orphaned

_MOST_PROCESSES = 6
"""Each takes some 300 MB, and compiles the common helpers for itself."""
_SAMPLE = "milagro.sim_detector.pond."
"""If these kernels are in the cache, the rest are taken to be."""


@contextmanager
def compiled_ahead(settings: Settings) -> Iterator[Callable[[], None]]:
    """Other processes fill the cache until the block ends.

    The block is given a function that lends them a hand, and returns when they are done.
    """
    listed = first_kernels()
    pids: list[int] = []

    def finish() -> None:
        _compile(listed[::-1] if pids else [])
        while pids:
            os.waitpid(pids[-1], 0)
            pids.pop()

    if not _would_gain(settings, listed):
        yield lambda: None
        return
    n = min(usable_cores(), _MOST_PROCESSES) - 1
    try:
        with garbage_kept():
            for first in (k * len(listed) // n for k in range(n)):
                with suppress(OSError):  # no more processes are allowed
                    pids.append(os.fork() or _compile_and_exit(listed[first:] + listed[:first]))
            yield finish
    finally:
        for pid in pids:
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)


def _would_gain(settings: Settings, listed: Sequence[Listed]) -> bool:
    can_fork = sys.platform == "linux" and threading.active_count() == 1 and usable_cores() > 1
    other_source = settings.light.file or settings.laser.enabled or settings.stream.outside_source
    if not can_fork or other_source or settings.run.fidelity == "fast":
        return False
    sample = (_found(entry) for entry in listed if entry.kernel.startswith(_SAMPLE))
    try:
        return not all(kernel._cache.holds(types) for kernel, types in sample)
    except (ImportError, AttributeError):  # a kernel has been renamed since the list was made
        return False


def _found(entry: Listed) -> tuple[Any, tuple]:
    return resolve_name(entry.kernel), tuple(map(described, entry.types))


def _compile(listed: Sequence[Listed]) -> None:
    for entry in listed:
        with suppress(Exception):  # whoever calls the kernel will say what is wrong
            kernel, types = _found(entry)
            if not (kernel._cache.holds(types) or kernel._cache.is_being_made(types)):
                kernel.compile(types)


def _compile_and_exit(listed: Sequence[Listed]) -> NoReturn:
    try:
        signal_when_orphaned(signal.SIGKILL)
        _compile(listed)
    finally:
        os._exit(0)
