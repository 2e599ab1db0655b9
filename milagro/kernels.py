"""How per-hit and per-event code is compiled."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# In a kernel these convert, and in an annotation they are numbers like any other. An unsigned index
# spares numba's test for a negative one.
if TYPE_CHECKING:
    f32: TypeAlias = float
    i16: TypeAlias = int
    i64: TypeAlias = int
    u64: TypeAlias = int
else:
    f32, i16, i64, u64 = np.float32, np.int16, np.int64, np.uint64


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
