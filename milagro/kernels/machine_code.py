"""The disk cache of compiled kernels.

It takes the place of numba's own, which watches only a kernel's file and so goes on running the old
helpers and constants of other files. Each kernel and signature has one file, named by a digest of
all that went into it. Nothing is ever updated, so any processes and releases can share the folder.
"""

import fcntl
import hashlib
import os
import pickle
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

import llvmlite
import numba
import numpy as np
from numba.core import config, serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock

from milagro.cache import cache_folder, keep
from milagro.kernels.dependencies import digest

KEPT_UNUSED_S = 30 * 86_400
KEPT_BYTES = 500_000_000
_FORMAT = 1
_PATIENCE_S, _POLL_S = 30.0, 0.02
"""With another process that is compiling the same kernel. It may have been suspended."""
_CHECK_BYTES = hashlib.sha256().digest_size
_NUMBA_SWITCHES = (
    "BOUNDSCHECK",
    "DEBUG_NRT",
    "DEBUGINFO_DEFAULT",
    "ENABLE_AVX",
    "LOOP_VECTORIZE",
    "OPT",
    "SLP_VECTORIZE",
    "USING_SVML",
)


class MachineCodeCache(NullCache):
    """numba's dispatcher calls `compile`, and that `load_overload` and `save_overload`."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher
        self._names: dict[Any, str] = {}

    def holds(self, signature: Any) -> bool:
        return self._path(signature).exists()

    def is_being_made(self, signature: Any) -> bool:
        with suppress(OSError), self._claim_path(signature).open("rb") as claim:
            return not _locked(claim)
        return False

    def compile(self, signature: Any) -> Any:
        """Rather than do what another process is doing, wait for its result."""
        with global_compiler_lock, ExitStack() as stack:
            if not self.holds(signature):
                with suppress(OSError):  # nothing can be kept, or locked, in this folder
                    stack.enter_context(_claimed(self._claim_path(signature)))
            return type(self._dispatcher).compile(self._dispatcher, signature)

    def load_overload(self, sig: Any, target_context: Any) -> CompileResult | None:
        target_context.refresh()
        path = self._path(sig)
        try:
            content = path.read_bytes()
        except OSError:
            return None
        check, pickled = content[:_CHECK_BYTES], content[_CHECK_BYTES:]
        if check != hashlib.sha256(pickled).digest():  # cut short, as by a power cut
            return None
        try:
            parts = pickle.loads(pickled)
        except (ImportError, AttributeError):  # it names a type that has moved since
            return None
        with suppress(OSError):
            os.utime(path)
        return CompileResult._rebuild(target_context, *parts)

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.lifted or cres.library.has_dynamic_globals:  # it holds this process's addresses
            warnings.warn(
                f"{self._dispatcher.__name__} is compiled anew in each process, for it uses a "
                "pointer or a large global array; pass that as an argument",
                stacklevel=1,
            )
            return
        path = self._path(sig)
        pickled = serialize.dumps(cres._reduce())
        keep(path, hashlib.sha256(pickled).digest(), pickled)
        _prune_once(path.parent)

    def _path(self, signature: Any) -> Path:
        if signature not in self._names:
            self._names[signature] = self._name(signature)
        return cache_folder("kernels") / self._names[signature]

    def _claim_path(self, signature: Any) -> Path:
        return Path(f"{self._path(signature)}.partial")

    def _name(self, signature: Any) -> str:
        codegen = self._dispatcher.targetctx.codegen()
        versions = (_FORMAT, sys.version, numba.__version__, llvmlite.__version__, np.__version__)
        switches = [repr(getattr(config, name, None)) for name in _NUMBA_SWITCHES]
        arguments = getattr(signature, "args", signature)
        returned = getattr(signature, "return_type", None)
        key = digest(
            (versions, switches, codegen.magic_tuple(), self._dispatcher, arguments, returned)
        )
        function = self._dispatcher.py_func
        name = f"{function.__module__}.{function.__name__}"
        return f"{name[-150:]}-{key[:32]}"


def kernel_in(path: Path) -> tuple[str, tuple]:
    """Which a file of the cache holds, as module:name, and the types of its arguments."""
    _, function, _, signature, *_ = pickle.loads(path.read_bytes()[_CHECK_BYTES:])
    return f"{function.modname}:{function.qualname}", signature.args


def _locked(file: BinaryIO) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


@contextmanager
def _claimed(path: Path) -> Iterator[None]:
    with path.open("ab") as claim:
        deadline = time.monotonic() + _PATIENCE_S
        while not _locked(claim) and time.monotonic() < deadline:
            time.sleep(_POLL_S)
        try:
            yield
        finally:
            with suppress(OSError):
                path.unlink()


def prune(folder: Path) -> None:
    """Delete what has long been unused, and the least recently used beyond the size limit."""
    entries = []
    with suppress(OSError):
        for path in folder.glob("*-" + "[0-9a-f]" * 32 + "*"):
            with suppress(OSError):  # another process is pruning too
                status = path.stat()
                entries.append((status.st_mtime, status.st_size, path))
    held = 0
    for used, size, path in sorted(entries, reverse=True):
        held += size
        if held > KEPT_BYTES or used < time.time() - KEPT_UNUSED_S:
            with suppress(OSError):
                path.unlink()


_prune_once = cache(prune)
