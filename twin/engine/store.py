"""A batch's memory between spans, read and written by field name."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from backlight_gym.common.arrays import Floats, Ints
from backlight_gym.twin.model.topology import Fields, Topology


class Store:
    """A row for each board, with the fields in the order of a pack's rows."""

    def __init__(self, topology: Topology, loads: int, count: int) -> None:
        self.places = topology.layout.places(loads)
        self.array = np.zeros((count, topology.layout.height(loads)))

    def columns(self, name: str) -> Sequence[int]:
        place = self.places[name]
        return [place] if isinstance(place, int) else range(self.array.shape[1])[place]

    def __getitem__(self, name: str) -> Floats:
        """A view of one field. A load's has the shape (boards, loads)."""
        return self.array[:, self.places[name]]

    def write(self, name: str, values: ArrayLike, boards: Ints | slice = slice(None)) -> None:
        self.array[boards, self.places[name]] = values

    def fill(self, board: int, fields: Fields) -> None:
        """Replace a board's whole state; fields that are not given become 0."""
        row = self.array[board]
        row[:] = 0.0
        for name, value in fields.items():
            row[self.places[name]] = value
