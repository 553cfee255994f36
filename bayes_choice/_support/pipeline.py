"""Numba's compiler, made to optimize each kernel that Python calls once, together with all that it calls.

Left alone, Numba optimizes every function and makes machine code of it, and then does both again in each caller, at
every depth. The libraries here override two of its private methods. If it renames them, it only compiles more slowly.
"""

import gc
from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Entry(JITCodeLibrary):
    """The code of a kernel that Python calls."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            # Its own copy of a callee may lose unused arguments, and no copy that was loaded earlier can stand in.
            # It must be private: the linker would hand even an internal one to other code in the process, by its name.
            if function.linkage == llvm.Linkage.linkonce_odr and function.name.startswith("_ZN"):
                function.linkage = llvm.Linkage.private
        super()._optimize_final_module()


class _Inner(JITCodeLibrary):
    """The code of a kernel that only kernels call. They copy it, so it needs no machine code of its own."""

    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # which keeps the code for the callers
        # Numba writes to a variable of each function's, so those must exist.
        names = [each.name for each in self._final_module.global_variables if "NumbaEnv" in each.name]
        variables = "".join(f'\n@"{name}" = common global i8* null' for name in names)
        self._final_module = llvm.parse_assembly(f"{self.codegen._create_empty_module(self.name)}{variables}")
        super()._finalize_final_module()


class Pipeline(Compiler):
    def compile_extra(self, func: Any) -> Any:
        library = _Inner if self.state.flags.no_cpython_wrapper else _Entry
        self.state.library = library(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        collecting = gc.isenabled()
        gc.disable()  # the compiler makes millions of objects that live on, and each collection would visit them all
        try:
            return super().compile_extra(func)
        finally:
            if collecting:
                gc.enable()
