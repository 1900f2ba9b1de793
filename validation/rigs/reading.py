"""A figure from a datasheet or ngspice, and the rig on which the twin's is measured."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

from backlight_gym import Board, Measurements, Twin
from backlight_gym.configs.readers.board import read_board
from validation.rigs.instruments import COLD, Overrides, lit

_shipped = functools.cache(read_board)
#: A figure at the corners "min" and "max". None stands where the datasheet gives no limit.
Limits = tuple[float | None, float | None]


@dataclass(frozen=True)
class Rig:
    """A board under test: a shipped one, with LEDs that heat does not change.

    Attributes:
        name: The shipped board's name.
        corner: The limits at which its chip stands.
    """

    name: str
    corner: Literal["min", "typ", "max"] = "typ"

    def board(self, overrides: Overrides | None = None) -> Board:
        """Build the board.

        Args:
            overrides: Changes to the board.

        Returns:
            The board, at this rig's corner.
        """
        base = _shipped(self.name)
        cold = COLD if "leds.strings" in base.values else {}
        return read_board(base, {**cold, **(overrides or {})}).corner(self.corner)

    def lit(self, overrides: Overrides | None = None, settle: float = 0.03, **inputs: Any) -> Twin:
        """Enable a twin of the board, and let it settle.

        Args:
            overrides: Changes to the board.
            settle: How long it runs first, s.
            **inputs: Inputs of `Twin.set` that differ from full drive.

        Returns:
            The running twin.
        """
        return lit(self.board(overrides), settle=settle, **inputs)

    def steady(
        self, overrides: Overrides | None = None, settle: float = 0.03, **inputs: Any
    ) -> Measurements:
        """Measure the board once it has settled.

        Args:
            overrides: Changes to the board.
            settle: How long it runs first, s.
            **inputs: Inputs of `Twin.set` that differ from full drive.

        Returns:
            Its measurements over the next 10 ms.
        """
        return self.lit(overrides, settle, **inputs).run(0.01)


#: Takes one figure, in its SI unit, from a board under test.
Measure = Callable[[Rig], float]


@dataclass(frozen=True)
class Reading:
    """A figure from a datasheet or from ngspice, and how to measure it on the twin.

    Attributes:
        what: Its name in the fidelity table.
        entries: The entries of the chip's table that it tests, with spaces between them.
        measure: Takes the figure from the twin's inputs and outputs and the board's parts. It never
            reads the chip's table.
        unit: The figure's unit.
        expected: Its typical value.
        limits: Its least and greatest value, which the corners must give.
        tolerance: The relative error that is allowed.
        within: The corners need only lie within the limits, because another row of the datasheet
            sets the spread.
    """

    what: str
    entries: str
    measure: Measure
    unit: str
    expected: float
    limits: Limits = (None, None)
    tolerance: float = field(default=0.002, kw_only=True)
    within: bool = field(default=False, kw_only=True)
