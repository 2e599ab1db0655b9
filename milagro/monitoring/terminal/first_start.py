"""Progress while a first start compiles its kernels and traces its pond.

Several processes do that work, and all put their results in the cache. So it is counted there.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar

from milagro.cache import entries
from milagro.configs.first_kernels import first_kernels

WORDS = "Compiling kernels and tracing the pond's light. Later starts will find them in the cache."
_FOOTPRINT_FILES = 2
_POLL_S = 0.25


@cache
def _found_at_first() -> frozenset[str]:
    return entries()


def progress() -> RenderableType | None:
    """None unless the cache has grown since this was first called."""
    before = _found_at_first()
    if not (made := len(entries() - before)):
        return None
    share = min(made / (len(first_kernels()) + _FOOTPRINT_FILES), 0.98)
    return Group(WORDS, ProgressBar(1, share, 72, complete_style="cyan"))


@contextmanager
def shown() -> Iterator[None]:
    """Show the progress during a block: as a bar on a screen, and as one line in a file."""
    console, done = Console(stderr=True, highlight=False), threading.Event()

    def watch() -> None:
        while not progress():
            if done.wait(_POLL_S):
                return
        with suppress(OSError):  # a closed terminal is no reason to lose a run
            if not console.is_terminal or console.is_dumb_terminal:
                console.print(WORDS, soft_wrap=True)
                return
            with Live(console=console, auto_refresh=False, transient=True) as live:
                while not done.wait(_POLL_S):
                    live.update(progress() or "", refresh=True)

    _found_at_first()
    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()  # the roles are forked next
