"""How per-hit and per-event code is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use and keep the machine code on disk. Kernels release the GIL."""
    return cast(Function, numba.njit(function, nogil=True, cache=True, error_model="numpy"))


def inlined(function: Function) -> Function:
    """Compile a small helper of kernels.

    The disk cache watches only a kernel's own file. After editing a helper or a constant that
    kernels in other files use, run `make clean`; the other make targets do that by themselves.
    """
    return cast(Function, numba.njit(function, nogil=True, error_model="numpy", forceinline=True))


def vectorised(function: Function) -> Function:
    """A kernel whose sums may be reordered, so that its loops use SIMD. NaN stays NaN."""
    flags = {"reassoc", "contract", "nsz"}
    compiled = numba.njit(function, nogil=True, cache=True, error_model="numpy", fastmath=flags)
    return cast(Function, compiled)
