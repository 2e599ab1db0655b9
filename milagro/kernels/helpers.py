"""Helpers of kernels, compiled without wrappers for Python and for C."""

from collections.abc import Callable
from functools import update_wrapper
from typing import Any

import numba
from numba.core.registry import CPUDispatcher

from milagro.kernels.compiler import Frugal, FrugalWithoutOverlaps


class Helper:
    """Kernels take in its instructions. Called from Python, it is compiled in the usual way."""

    def __init__(
        self, function: Callable[..., Any], no_overlaps: bool = False, **options: Any
    ) -> None:
        options |= {"nogil": True, "error_model": "numpy", "forceinline": True}
        self.alone: Any = numba.njit(function, **options)
        options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        compiler = FrugalWithoutOverlaps if no_overlaps else Frugal
        self._linked = _ForAnyConstant(
            function, locals={}, targetoptions=options | {"nopython": True}, pipeline_class=compiler
        )
        self._numba_type_ = numba.typeof(self._linked)
        self.py_func = function
        update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        return self.alone(*arguments)


class _ForAnyConstant(CPUDispatcher):
    """Compiles once for all constant arguments, not once for each. LLVM folds them in anyway."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), kws)
