"""A batch's memory between spans, read and written by field name."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from backlight_gym.common.arrays import Floats, Ints
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.topology import Fields, Topology


class Store:
    """A batch's state: one row for each board, with the fields in the order of a pack's rows.

    `store["v_out"]` is a view of one field for all boards.

    Args:
        topology: The boards' kind of circuit.
        loads: The strings or lamps on each board.
        count: The number of boards.

    Attributes:
        array: The fields that every batch has.
        extras: The warm fields. It has no columns until `extend` is called.
        pack_height: The rows of a pack in which these boards run.
    """

    def __init__(self, topology: Topology[Board], loads: int, count: int) -> None:
        self.places = topology.layout.places(loads)
        self.array = np.zeros((count, topology.layout.height(loads)))
        self._warm = {name: place for place, name in enumerate(topology.layout.warm)}
        self.extras = np.zeros((count, 0))
        self.pack_height = len(self._warm) + self.array.shape[1]

    @property
    def is_extended(self) -> bool:
        """Whether the warm fields are kept."""
        return self.extras.size > 0

    def extend(self) -> None:
        """Keep the warm fields from now on. They start at 0."""
        if not self.is_extended:
            self.extras = np.zeros((len(self.array), len(self._warm)))

    def columns(self, name: str) -> Sequence[int]:
        """Locate a field.

        Args:
            name: The field.

        Returns:
            Its column in `array`, or its columns where each load has its own value.
        """
        place = self.places[name]
        return [place] if isinstance(place, int) else range(self.array.shape[1])[place]

    def __getitem__(self, name: str) -> Floats:
        """A view of one field. A load's has the shape (boards, loads)."""
        if name in self._warm:
            return self.extras[:, self._warm[name]]
        return self.array[:, self.places[name]]

    def write(self, name: str, values: ArrayLike, boards: Ints | slice = slice(None)) -> None:
        """Set one field.

        Args:
            name: The field.
            values: One value, or one for each picked board.
            boards: The rows to write. The default is all.
        """
        if name in self._warm:
            self.extras[boards, self._warm[name]] = values
        else:
            self.array[boards, self.places[name]] = values

    def fill(self, board: int, fields: Fields) -> None:
        """Replace one board's whole state.

        Args:
            board: Its row.
            fields: Values by name. Fields that are not given become 0.
        """
        row, places = self.array[board], self.places
        row[:] = self.extras[board] = 0.0
        cells: Any = row.data  # a memoryview takes a single number in half the time
        for name, value in fields.items():
            place = places[name]
            (row if type(place) is slice else cells)[place] = value
