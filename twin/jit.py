"""How kernels and their blocks are compiled, and the branch-free arithmetic that blocks use."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

from backlight_gym.twin.version import SOURCE_DIGEST

F = TypeVar("F", bound=Callable[..., Any])

# Python's error model prevents SIMD. No fastmath: results would depend on the place in the batch.
# Kernels allocate nothing, so they need no reference counts.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def block(function: F) -> F:
    """Compile a part of a kernel. It is inlined, so that a loop over lanes can vectorise."""
    return cast(F, njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def kernel(function: F) -> F:
    """Compile an entry point that releases the GIL, cached on disk where that is possible."""
    # numba watches only the kernel's own file. Naming its cache after all the sources keeps an
    # edited block from leaving stale results.
    function.__qualname__ += f"_{SOURCE_DIGEST}"
    try:
        return cast(F, njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # no writable cache folder
        return cast(F, njit(nogil=True, **_OPTIONS)(function))


@block
def where(condition: bool, a: float, b: float) -> float:
    """Both sides are evaluated first, so this compiles to a blend and never to a branch."""
    return a if condition else b


@block
def lower(a: float, b: float) -> float:
    """The smaller value, in one instruction; `b` if either is NaN."""
    return where(a < b, a, b)


@block
def higher(a: float, b: float) -> float:
    """The larger value, in one instruction; `b` if either is NaN."""
    return where(a > b, a, b)


@block
def clamp(x: float, low: float, high: float) -> float:
    """`x` within its bounds; `low` if it is NaN."""
    return lower(higher(x, low), high)


@block
def running_min(so_far: float, x: float) -> float:
    """`lower`, for a field that keeps its own extreme.

    Without the sum, LLVM stores only the lanes that changed, which takes AMD cores twenty cycles.
    """
    return lower(so_far, x) + 0.0


@block
def running_max(so_far: float, x: float) -> float:
    return higher(so_far, x) + 0.0


@block
def flush(x: float) -> float:
    """Zero for what has all but decayed: subnormal numbers are slow."""
    return where(abs(x) < 1e-20, 0.0, x)
