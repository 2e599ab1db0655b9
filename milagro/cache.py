"""Where to keep what is slow to make and can always be made again."""

import atexit
import os
import shutil
import stat
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

_NAME = "milagro-daq"


def cache_folder(topic: str) -> Path:
    """A folder that exists and can be written to.

    Other installations and processes share it: name a file by a digest of all that it depends on,
    and write it with `keep`.
    """
    folder = _root() / topic
    with suppress(OSError):  # the disk is full: `keep` will keep nothing
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder


def entries() -> frozenset[str]:
    """The names of all that the cache holds."""
    return frozenset(path.name for path in _root().glob("*/*") if path.suffix != ".partial")


def keep(path: Path, *pieces: bytes | memoryview) -> None:
    """Write a file of the cache whole or not at all. A failure costs only time, later."""
    partial = path.with_name(f"{path.name}.{os.urandom(8).hex()}.partial")
    try:
        with partial.open("wb") as file:
            file.writelines(pieces)
        partial.replace(path)
    except OSError:
        with suppress(OSError):
            partial.unlink()


@cache
def _root() -> Path:
    if (chosen := _chosen_folder()) and _writable(chosen):
        return chosen
    # What is found here is run as code, so nobody else may be able to put it there.
    for place in (_users_folder, _temporary_folder):
        with suppress(OSError, RuntimeError):  # there is no home, or no temporary folder
            folder = place()
            if _writable(folder) and _private(folder):
                return folder
    try:
        folder = Path(tempfile.mkdtemp(prefix=f"{_NAME}-"))
    except OSError:
        return Path(os.devnull)  # nothing can be kept, and everything still runs
    atexit.register(_remove, folder, os.getpid())
    return folder


def _remove(folder: Path, maker: int) -> None:
    if os.getpid() == maker:  # and not a forked child
        shutil.rmtree(folder, ignore_errors=True)


def _chosen_folder() -> Path | None:
    if ours := os.environ.get("MILAGRO_CACHE_DIR"):
        return Path(ours).absolute()
    if numbas := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(numbas).absolute() / _NAME
    return None


def _users_folder() -> Path:
    if (base := Path(os.environ.get("XDG_CACHE_HOME", ""))).is_absolute():
        return base / _NAME
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / _NAME


def _temporary_folder() -> Path:
    folder = Path(tempfile.gettempdir()) / f"{_NAME}-{os.geteuid()}"
    if folder.is_symlink():
        raise FileExistsError(folder)
    return folder


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK | os.X_OK)


def _private(folder: Path) -> bool:
    found = folder.lstat().st_uid, folder.stat().st_uid
    others_may_write = folder.stat().st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return set(found) == {os.geteuid()} and not others_may_write
