"""Numba's compiler, less the work that is done twice. That is a fifth of a first price's wait.

Numba optimises each function alone and again with its module. It also turns every part into machine
code, before the part is inlined and optimised once more. Here a kernel is optimised once, whole.

The methods that are replaced are private to Numba. One that it stops calling costs only the saving.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    """The code of a kernel."""

    def _optimize_functions(self, _module: Any) -> None:
        return


class _PartLibrary(_KernelLibrary):
    """The code of an inlined part, which is kept for its callers and never run as it is."""

    def _optimize_final_module(self) -> None:
        defined = [each for each in self._final_module.functions if not each.is_declaration]
        for function in defined:
            function.linkage = "linkonce_odr"  # A caller drops it once it is inlined.
        self._shared_module = self._final_module.clone()
        for function in defined:
            function.linkage = "available_externally"  # LLVM makes no machine code of it.


class KernelCompiler(Compiler):  # type: ignore[misc]
    """The pipeline of `solver.compiled.compiled`."""

    library_class = _KernelLibrary

    def compile_extra(self, function: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = self.library_class(codegen, function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class PartCompiler(KernelCompiler):
    """The pipeline of `solver.compiled.inlined`."""

    library_class = _PartLibrary
