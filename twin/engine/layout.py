"""The memory layout that vectorises across boards.

A *pack* is a float64 array of (fields, LANES): each field of its boards lies side by side. A *lane*
is one board's view of those bytes as an ordinary record, so a block is written for one board and
the compiler maps it over the pack. The fields of each string or lamp follow the board's own.
"""

import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar, cast, get_type_hints

import numpy as np
from llvmlite import ir
from numba import config, from_dtype, types
from numba.core.codegen import get_host_cpu_features
from numba.cpython.unsafe.numbers import leading_zeros
from numba.extending import intrinsic

from backlight_gym.common.arrays import Floats
from backlight_gym.twin.engine.jit import block
from backlight_gym.twin.engine.state import Hot, Warm

_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
#: Lanes in one of the CPU's SIMD registers, and in a pack. CPUs without AVX-512 also have less
#: first-level cache, which must hold a pack's hot fields. No result depends on either number.
VECTOR, LANES = (8, 32) if "+avx512f" in _FEATURES else (4, 24)
_CACHE_LINE = 64  # bytes

B = TypeVar("B")
L = TypeVar("L")


class Layout(Generic[B, L]):
    """Lays the fields of a board's state out in a pack, first the warm ones, then the hot.

    Args:
        board: A class whose annotations name the fields of the whole board.
        load: A class whose annotations name the fields of each string or lamp.
    """

    def __init__(self, board: type[B], load: type[L]) -> None:
        fields = get_type_hints(board, include_extras=True)
        self.hot = [name for name, kind in fields.items() if kind == Hot]
        self.warm = [name for name, kind in fields.items() if kind == Warm]
        names = dict.fromkeys([*self.warm, *self.hot, *fields])
        self.board_rows = {name: row for row, name in enumerate(names)}
        self.load_rows = {name: row for row, name in enumerate(get_type_hints(load))}
        rows = _record(load, self.load_rows), len(self.board_rows), len(self.load_rows)
        #: Inside a kernel, `lane(pack, k)` is board k and `load(board, j)` is its string or lamp j.
        self.lane = cast(Callable[[Floats, int], B], _lane_view(_record(board, self.board_rows)))
        self.load = cast(Callable[[B, int], L], _load_view(*rows))
        #: `load_lane(pack, j, k)` is `load(lane(pack, k), j)` for a vectorised loop over k.
        self.load_lane = cast(Callable[[Floats, int, int], L], _load_lane_view(*rows))

    def height(self, loads: int) -> int:
        """Count the numbers in one board's state, which are a pack's rows after the warm ones.

        Args:
            loads: The board's strings or lamps.

        Returns:
            The count.
        """
        return len(self.board_rows) - len(self.warm) + loads * len(self.load_rows)

    def places(self, loads: int) -> dict[str, int | slice]:
        """Locate each field but the warm ones in a board's state.

        Args:
            loads: The board's strings or lamps.

        Returns:
            Each field's place by its name, or a slice of places where each load has its own value.
        """
        own = list(self.board_rows)[len(self.warm) :]
        return {name: place for place, name in enumerate(own)} | {
            name: slice(len(own) + row, self.height(loads), len(self.load_rows))
            for name, row in self.load_rows.items()
        }


class _Packs(threading.local):
    def __init__(self) -> None:
        self.by_height: dict[int, Floats] = {}


_packs = _Packs()


def own_pack(height: int) -> Floats:
    """Get the calling thread's working memory for a kernel.

    It starts on a cache line, because a SIMD access across two lines costs twice as much.

    Args:
        height: The rows that it needs, from `Layout.height`.

    Returns:
        An array of (height, LANES), which later calls on this thread return again.
    """
    if height not in _packs.by_height:
        raw = np.zeros(height * LANES + _CACHE_LINE // 8)
        start = -raw.ctypes.data % _CACHE_LINE // 8
        _packs.by_height[height] = raw[start : start + height * LANES].reshape(height, LANES)
    return _packs.by_height[height]


@block
def highest_lane(lanes: int) -> int:
    """Return the highest lane in a set of lanes, which has one bit for each."""
    index: int = 63 - leading_zeros(np.int64(lanes))
    return index


def _record(cls: type, rows: dict[str, int]) -> Any:
    # numba takes a record that begins like another for its subtype, and warns. A first field that
    # is named after the class, and never used, keeps them apart.
    rows = {cls.__name__: 0, **rows}
    fields = {
        "names": list(rows),
        "formats": [np.float64] * len(rows),
        "offsets": [row * LANES * 8 for row in rows.values()],
    }
    return from_dtype(np.dtype(cast(Any, fields)))


def _offset(context: Any, builder: Any, pointer: Any, elements: Any, record: Any) -> Any:
    start = builder.bitcast(pointer, context.get_value_type(types.float64).as_pointer())
    address = builder.gep(start, [elements], inbounds=True)
    return builder.bitcast(address, context.get_value_type(record))


def _data(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return context.make_array(signature.args[0])(context, builder, args[0]).data


def _load_start(builder: Any, j: Any, first_row: int, rows: int) -> Any:
    return builder.add(j.type(first_row * LANES), builder.mul(j, j.type(rows * LANES)))


def _lane_view(record: Any) -> Any:
    def lane(typer: Any, pack: Any, k: Any) -> Any:
        def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _offset(
                context, builder, _data(context, builder, signature, args), args[1], record
            )

        return record(pack, types.intp), codegen

    return intrinsic(lane)


def _load_view(record: Any, first_row: int, rows: int) -> Any:
    def load(typer: Any, board: Any, j: Any) -> Any:
        def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            start = _load_start(builder, args[1], first_row, rows)
            return _offset(context, builder, args[0], start, record)

        return record(board, types.intp), codegen

    return intrinsic(load)


def _load_lane_view(record: Any, first_row: int, rows: int) -> Any:
    def load_lane(typer: Any, pack: Any, j: Any, k: Any) -> Any:
        def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            start = _load_start(builder, args[1], first_row, rows)
            first = builder.gep(_data(context, builder, signature, args), [start])
            # LLVM gives up on fields at a run-time distance within one array. An empty `asm` hides
            # the pointer's origin, and it then checks two ranges for overlap, once.
            identity = ir.FunctionType(first.type, [first.type])
            hidden = builder.asm(identity, "", "=r,0", [first], side_effect=False)
            for attribute in ("readnone", "nounwind"):
                hidden.attributes.add(attribute)
            return _offset(context, builder, hidden, args[2], record)

        return record(pack, types.intp, types.intp), codegen

    return intrinsic(load_lane)
