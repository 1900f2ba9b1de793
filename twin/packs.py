"""A batch's memory, read and written by field name from outside the kernels."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from backlight_gym.twin.arrays import Floats, Ints
from backlight_gym.twin.layout import LANES
from backlight_gym.twin.topologies import topology_named
from backlight_gym.twin.topology import Fields

_CACHE_LINE = 64


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that start on a cache line: a SIMD access across two lines costs twice."""
    size = int(np.prod(shape))
    raw = np.zeros(size + _CACHE_LINE // 8)
    start = -raw.ctypes.data % _CACHE_LINE // 8
    return raw[start : start + size].reshape(shape)


@functools.cache
def field_rows(topology: str, loads: int) -> dict[str, int | slice]:
    """Each field's row in a pack, or its rows where there is one a load."""
    layout = topology_named(topology).layout
    stride = len(layout.load_rows)
    return layout.board_rows | {
        name: slice(layout.load_row(name, 0), layout.height(loads), stride)
        for name in layout.load_rows
    }


class Packs:
    """The fields of `count` boards. A load's field reads and writes as (loads, boards)."""

    def __init__(self, topology: str, loads: int, count: int) -> None:
        self.count = count
        self.rows = field_rows(topology, loads)
        self.height = topology_named(topology).layout.height(loads)
        self.array = aligned_zeros(-(-count // LANES), self.height, LANES)
        self._pack_of, self._lane_of = np.divmod(np.arange(count), LANES)

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        unaligned, self.array = self.array, aligned_zeros(*self.array.shape)
        self.array[...] = unaligned

    def row_numbers(self, name: str) -> Sequence[int]:
        rows = self.rows[name]
        return [rows] if isinstance(rows, int) else range(self.height)[rows]

    def lines(self, rows: Ints) -> Ints:
        """Where each of these rows lies in each pack, counted through the whole array."""
        return rows[:, None] + self.height * np.arange(len(self.array))

    def read_lines(self, lines: Ints) -> Floats:
        """A copy of some rows, as (rows, boards)."""
        by_row = self.array.reshape(-1, LANES).take(lines, axis=0)
        return by_row.reshape(len(lines), -1)[:, : self.count]

    def read(self, name: str) -> Floats:
        rows = self.rows[name]
        if isinstance(rows, int):
            return self.array[:, rows].flatten()[: self.count]
        return self.read_lines(self.lines(np.array(self.row_numbers(name))))

    def write(self, name: str, values: ArrayLike, boards: Ints, load: int | None = None) -> None:
        """Set a field of some boards; `load` (from 0) picks the string or lamp."""
        row = self.rows[name] if load is None else self.row_numbers(name)[load]
        if len(boards) == 1:  # a fault, or a single twin: a slice is several times quicker
            pack, k = divmod(boards.item(), LANES)
            self.array[pack, row, k : k + 1] = values
        else:
            self.array[self._pack_of[boards], row, self._lane_of[boards]] = values

    def fill(self, boards: Sequence[int] | Ints, fields: Fields) -> None:
        """Replace the whole state of some boards; fields that are not given become 0."""
        column = np.zeros(self.height)
        for name, value in fields.items():
            column[self.rows[name]] = value
        for board in boards:
            self.array[board // LANES, :, board % LANES] = column
