"""Numba's compiler, less the work that this package's kernels do not need.

Numba optimises each function on its own and again with its module, and turns every helper into
machine code before it is inlined and optimised once more. Here a kernel is optimised once, with all
its parts in it.
"""

import functools
import logging
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

logger = logging.getLogger(__name__)


@functools.cache
def _announce() -> None:
    """Once in a process. Unless logging is set up otherwise, a warning goes to standard error."""
    logger.warning(
        "jumpmesh is compiling what this call needs, which may take half a minute. The code is "
        "kept on disk for later runs; NUMBA_CACHE_DIR chooses where."
    )


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    """The code of a kernel, which is optimised only as a whole."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _PartLibrary(_KernelLibrary):
    """The code of an inlined part, which is kept for its callers and never run as it is."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "linkonce_odr"  # Such a function is dropped if nothing calls it.
        self._shared_module = self._final_module.clone()
        passes, builder = self._codegen._module_pass_manager(opt=0)
        passes.add_global_dead_code_eliminate_pass()
        passes.run(self._final_module, builder)


class KernelCompiler(Compiler):  # type: ignore[misc]
    """The pipeline of `solver.compiled.compiled`."""

    library_class = _KernelLibrary

    def compile_extra(self, function: Any) -> Any:
        _announce()
        codegen = self.state.targetctx.codegen()
        self.state.library = self.library_class(codegen, function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class PartCompiler(KernelCompiler):
    """The pipeline of `solver.compiled.inlined`."""

    library_class = _PartLibrary
