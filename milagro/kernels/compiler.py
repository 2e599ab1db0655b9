"""numba's compiler, spared the work whose result no kernel uses.

numba optimises every helper, its own too, and makes it into machine code; and then does it all
again within each kernel that calls it. Here a helper is only tidied, and stays instructions.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_HAS_PASS_BUILDER = numba.version_info.short >= (0, 62)
_COMPILED_PYTHON = ("_ZN", "cfunc._ZN")
_WRAPPER_FOR_PYTHON = "_ZN7cpython"
"""How the names of functions begin."""


class _Library(JITCodeLibrary):
    _is_run = False
    """If not, it is only ever linked into others."""

    @property
    def codegen(self) -> Any:
        linked_only = self._finalized and not self._is_run
        return SimpleNamespace(set_env=lambda *_: None) if linked_only else self._codegen

    def add_ir_module(self, module: Any) -> None:
        self._is_run |= any(
            own.name.startswith(_WRAPPER_FOR_PYTHON) or not own.name.startswith(_COMPILED_PYTHON)
            for own in module.functions
            if own.blocks and own.linkage in ("", "external")
        )
        super().add_ir_module(module)

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return super().get_pointer_to_function(name) if self._is_run else 0

    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole module do the same."""
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        if not _HAS_PASS_BUILDER:
            super()._optimize_final_module()
            return
        builder = self._codegen._pass_builder(opt=0, loop_vectorize=False, slp_vectorize=False)
        tidying = builder.getModulePassManager()  # it inlines the helpers
        tidying.add_sroa_pass()
        tidying.add_instruction_combine_pass()
        tidying.add_simplify_cfg_pass()
        tidying.add_refprune_pass()
        tidying.add_global_dead_code_eliminate_pass()
        tidying.run(self._final_module, builder)
        if self._is_run:
            optimising, builder = self._codegen._module_pass_manager()
            optimising.run(self._final_module, builder)

    def _finalize_final_module(self) -> None:
        if self._is_run:
            super()._finalize_final_module()
        self._finalized = True


@contextmanager
def garbage_kept() -> Iterator[None]:
    """Compiling makes millions of objects, and keeps most: collecting them is time lost."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


class Frugal(Compiler):
    def compile_extra(self, function: Any) -> Any:
        state: Any = self.state
        codegen = state.targetctx.codegen()
        usual, codegen._library_class = codegen._library_class, _Library  # under numba's lock
        try:
            with garbage_kept():
                return super().compile_extra(function)
        finally:
            codegen._library_class = usual


class FrugalWithoutOverlaps(Frugal):
    def define_pipelines(self) -> list:
        self.state.flags.noalias = True
        return super().define_pipelines()
