"""What a datasheet's design equations say about a board."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from backlight_gym.common.units import engineering
from backlight_gym.twin.model.chip import Chip


class _HasChip(Protocol):
    @property
    def chip(self) -> Chip: ...


class BoardWarning(UserWarning):
    """A board will run, but not as its designer is likely to intend."""


@dataclass(frozen=True)
class Figure:
    """The result of one design equation.

    Attributes:
        value: The result, in `unit`.
        unit: Its SI unit, or "" for a ratio.
        meaning: What it is, as `backlight-gym board` prints it.
    """

    value: float
    unit: str
    meaning: str


@dataclass
class Design:
    """What the design equations say about a board. `design["f_sw"]` reads one figure's value.

    Attributes:
        figures: The results, by name.
        warnings: One sentence for each shortcoming, which starts with the keys to change.
        advice: Those of the warnings that are only about a recommended range.
    """

    figures: dict[str, Figure] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)

    def __getitem__(self, name: str) -> float:
        return self.figures[name].value

    def add(self, name: str, value: float, unit: str, meaning: str) -> float:
        """Record a figure.

        Args:
            name: Its name, such as "f_sw".
            value: Its value.
            unit: The value's SI unit.
            meaning: What it is, in a few words.

        Returns:
            `value`, for use in the next equation.
        """
        self.figures[name] = Figure(value, unit, meaning)
        return value

    def recommend(self, board: _HasChip, name: str, key: str, limit: str = "") -> None:
        """Add a warning if a figure lies outside the range that the datasheet recommends.

        Args:
            board: The board whose chip gives the range. Without a range, nothing happens.
            name: A figure that has been added.
            key: The board's key that sets the figure, which the warning names.
            limit: The name of the chip's range, if that is not `name`.
        """
        limit = limit or name
        if limit not in board.chip.recommended:
            return
        figure, (low, high) = self.figures[name], board.chip.recommended[limit]
        if not low - abs(low) * 1e-9 <= figure.value <= high + abs(high) * 1e-9:
            value, start, end = (engineering(x, figure.unit) for x in (figure.value, low, high))
            text = f"{key}: {name} is {value}, outside the recommended {start} to {end}"
            self.warnings.append(text)
            self.advice.append(text)


class StepLimit(NamedTuple):
    """A ratio that must stay small for a cycle-by-cycle step to represent the circuit.

    Attributes:
        keys: The board's keys that set the ratio.
        problem: What a large ratio means, as a clause for a message.
        ratio: This board's ratio.
        warn_above: Above this, the board warns that the twin is less accurate.
        refuse_above: Above this, the board is refused.
    """

    keys: str
    problem: str
    ratio: float
    warn_above: float
    refuse_above: float
