"""How kernels and their blocks are compiled, and the branch-free arithmetic that blocks use."""

import gc
import hashlib
import pickle
import uuid
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import njit
from numba.core import caching, serialize
from numba.extending import overload, register_jitable

from backlight_gym.common.version import reachable_digest
from backlight_gym.twin.engine.linking import BlockCompiler, without_literals

F = TypeVar("F", bound=Callable[..., Any])

# Python's error model prevents SIMD. No fastmath: results would depend on the place in the batch.
# Kernels allocate nothing, so they need no reference counts.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def block(function: F) -> F:
    """Compile a part of a kernel. It is inlined, so that a loop over lanes can vectorise.

    Args:
        function: A function that numba can compile, and that allocates nothing.

    Returns:
        The block. Only kernels and other blocks can call it.
    """
    options = {"forceinline": True, "no_cpython_wrapper": True, "pipeline_class": BlockCompiler}
    return cast(F, without_literals(njit(**options, **_OPTIONS)(function)))


def gathering_block(function: F) -> F:
    """Compile a block by pasting it into its callers.

    Only so can it return a tuple of records. For one that takes many arrays, it is also quicker.

    Args:
        function: A short function, since it is compiled anew in each caller.

    Returns:
        The block, which only compiled code can call.
    """
    return cast(F, njit(inline="always", no_cpython_wrapper=True, **_OPTIONS)(function))


def also_compiled(function: F) -> F:
    """Let kernels call a function that Python calls too.

    Args:
        function: A function that numba can compile, and that allocates nothing.

    Returns:
        The same function.
    """
    return cast(F, register_jitable(error_model="numpy", _nrt=False)(function))


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk.

    Args:
        function: A function that numba can compile, and that allocates nothing.

    Returns:
        The kernel, which is compiled or loaded at its first call.
    """
    compiled = njit(nogil=True, **_OPTIONS)(function)
    try:
        compiled._cache = _Cache(function)
    except RuntimeError:
        compiled._cache = _NoCache()
    compiled.compile = _without_collections(compiled.compile)
    return cast(F, compiled)


def _without_collections(compile_kernel: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Pause the garbage collector, which would search the compiler's many objects in vain."""

    def paused(signature: Any) -> Any:
        was_on = gc.isenabled()
        gc.disable()
        try:
            return compile_kernel(signature)
        finally:
            if was_on:
                gc.enable()

    return paused


class _CacheFiles:
    """One checksummed file for each compiled form, in place of numba's index and data files.

    numba's own raise when damaged, or run the damaged machine code; they go stale when a block in
    another file is edited; and two processes can claim the same one for different code.
    """

    def __init__(self, stem: Path, source: Path) -> None:
        self._stem, self._origin = stem, (reachable_digest(source), numba.__version__)

    def _path(self, key: object) -> Path:
        name = hashlib.sha256(repr((self._origin, key)).encode()).hexdigest()[:16]
        return Path(f"{self._stem}.{name}.nbc")

    def load(self, key: object) -> Any:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, data = content[:32], content[32:]
        return pickle.loads(data) if hashlib.sha256(data).digest() == checksum else None

    def save(self, key: object, compiled: object) -> None:
        data, partial = serialize.dumps(compiled), Path(f"{self._stem}.{uuid.uuid4().hex[:8]}.tmp")
        try:
            partial.write_bytes(hashlib.sha256(data).digest() + data)
            partial.replace(self._path(key))
        finally:
            partial.unlink(missing_ok=True)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stem = Path(self.cache_path, self._impl.filename_base)
        self._cache_file = _CacheFiles(stem, Path(function.__code__.co_filename))

    def save_overload(self, signature: object, compiled: object) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            _warn_uncached(f"{self.cache_path}: {error.strerror}")


class _NoCache(caching.NullCache):  # type: ignore[misc]
    def save_overload(self, signature: object, compiled: object) -> None:
        _warn_uncached("no cache folder is writable")


def _warn_uncached(cause: str) -> None:
    warnings.warn(
        f"cannot keep the compiled code ({cause}), so the next start compiles it again; "
        "set NUMBA_CACHE_DIR to another folder",
        stacklevel=2,
    )


@block
def where(condition: bool, a: float, b: float) -> float:
    """Return `a` if the condition holds, and else `b`.

    Both are evaluated first, so this compiles to a SIMD blend and never to a branch.
    """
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
    """Return the smaller of a field's minimum so far and a new value, to store in that field.

    Use it in place of `lower` there. Adding 0.0 keeps LLVM from storing only the lanes that
    changed, which takes AMD cores twenty cycles.
    """
    return lower(so_far, x) + 0.0


@block
def running_max(so_far: float, x: float) -> float:
    """Return the larger of a field's maximum so far and a new value. See `running_min`."""
    return higher(so_far, x) + 0.0


@block
def flush(x: float) -> float:
    """Return 0 for a value that has all but decayed, since subnormal numbers are slow."""
    return x * where(abs(x) < 1e-20, 0.0, 1.0)


def either(condition: Any, a: Any, b: Any) -> Any:
    """Choose as `np.where` does, in a function that serves both arrays and kernels.

    Args:
        condition: Booleans, or inside a kernel one boolean.
        a: The value where it holds.
        b: The value elsewhere.

    Returns:
        The choices.
    """
    return np.where(condition, a, b)


def as_floats(values: Any) -> Any:
    """Convert to float64, in a function that serves both arrays and kernels.

    Args:
        values: Anything that NumPy takes for an array, or inside a kernel one number.

    Returns:
        An array, or inside a kernel one float.
    """
    return np.asarray(values, np.float64)


# A kernel cannot allocate the arrays that NumPy's functions return even for one number.
overload(either)(lambda condition, a, b: lambda condition, a, b: a if condition else b)
overload(as_floats)(lambda values: lambda values: np.float64(values))
