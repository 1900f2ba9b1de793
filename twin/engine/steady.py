"""A choice that a lone board need not wait for."""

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


#: `where`, for a condition that is mostly as it was in the last cycle. Across lanes it is the same
#: blend. For one board it is a branch, so the CPU predicts it and runs on without its inputs.
steady = cast(Callable[[bool, float, float], float], intrinsic(_steady))
