"""`steady`: a form of `where` that is faster for a single board if its condition seldom flips."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def _steady(typer: Any, condition: Any, a: Any, b: Any) -> Any:
    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        choice, odds = builder.select(*args), ir.IntType(32)
        # Odds this long make LLVM emit a branch. Which side they favour hardly matters.
        weights = builder.module.add_metadata(["branch_weights", odds(2000), odds(1)])
        choice.set_metadata("prof", weights)
        return choice

    return types.float64(types.boolean, types.float64, types.float64), codegen


#: `steady(condition, a, b)` returns `a` if the condition holds, and else `b`. Across lanes it
#: compiles to the same blend as `where`. For a single board it compiles to a branch, which the CPU
#: predicts, so that later work need not wait for the condition to be computed.
steady = cast(Callable[[bool, float, float], float], intrinsic(_steady))
