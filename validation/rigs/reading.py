"""A figure from a datasheet or ngspice, and the rig on which the twin's is measured."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field

from backlight_gym.configs.readers.board import read_board
from validation.rigs.instruments import COLD, lit

_shipped = functools.cache(read_board)


@dataclass(frozen=True)
class Rig:
    """A shipped board with one corner of its chip, and LEDs that heat does not change."""

    name: str
    corner: str = "typ"

    def board(self, overrides=None):
        base = _shipped(self.name)
        cold = COLD if "leds.strings" in base.values else {}
        return read_board(base, cold | (overrides or {})).corner(self.corner)

    def lit(self, overrides=None, settle=0.03, **inputs):
        return lit(self.board(overrides), settle=settle, **inputs)

    def steady(self, overrides=None, settle=0.03, **inputs):
        return self.lit(overrides, settle, **inputs).run(0.01)


@dataclass(frozen=True)
class Reading:
    """`measure` uses a twin's inputs and outputs and the board's parts, never the chip's table."""

    what: str
    entries: str  # those of the chip's table that it puts to the test, with spaces between
    measure: Callable[[Rig], float]
    unit: str
    expected: float
    limits: tuple[float | None, float | None] = (None, None)  # at the corners "min" and "max"
    tolerance: float = field(default=0.002, kw_only=True)  # relative
    #: The corners lie within the limits, not on them: another row sets the spread.
    within: bool = field(default=False, kw_only=True)
