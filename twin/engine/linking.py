"""Leaves a block as LLVM's optimised text, for the kernels that call it to build.

numba would make machine code of each block, although only a kernel's code ever runs. Each block
must still be optimised on its own, or a batch runs at half its speed.
"""

from collections.abc import Callable
from typing import Any

from numba.core import codegen, compiler
from numba.core.types.misc import unliteral


class _NoEngine:
    def set_env(self, name: str, environment: object) -> None:
        """A block has no machine code, and so no place for its Python environment."""


class _Unbuilt(codegen.JITCodeLibrary):  # type: ignore[misc]
    """A library that other libraries can link, but that cannot run."""

    codegen = _NoEngine()

    def _finalize_final_module(self) -> None:
        self._finalized = True


class BlockCompiler(compiler.Compiler):  # type: ignore[misc]
    """numba's own pipeline, writing to a library that is never built."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        """Compile a function, as numba's dispatcher asks.

        Args:
            function: The block's Python function.

        Returns:
            numba's result of compiling it.
        """
        self.state.library = _Unbuilt(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def without_literals(dispatcher: Any) -> Any:
    """Stop numba from compiling a block once more for each constant that it is called with.

    Args:
        dispatcher: The block. LLVM still folds the constants, once it has inlined it.

    Returns:
        The same block.
    """
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: resolve([*map(unliteral, args)], kws)
    return dispatcher
