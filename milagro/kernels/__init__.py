"""How per-hit and per-event code is compiled."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, cast

import numba
import numpy as np

from milagro.kernels.compiler import Frugal
from milagro.kernels.helpers import Helper
from milagro.kernels.machine_code import MachineCodeCache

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
    return cached(function)


def inlined(function: Function) -> Function:
    """Compile a small helper of kernels."""
    return cast(Function, Helper(function))


def vectorised(function: Function) -> Function:
    """A kernel whose sums may be reordered, so that its loops use SIMD. NaN stays NaN."""
    return cached(function, fastmath={"reassoc", "contract", "nsz"})


def cached(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(function, pipeline_class=Frugal, **options)
    compiled._cache = MachineCodeCache(compiled)
    compiled.compile = compiled._cache.compile
    return cast(Function, compiled)
