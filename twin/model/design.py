"""What a datasheet's design equations say about a board."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from backlight_gym.common.units import engineering

if TYPE_CHECKING:
    from backlight_gym.twin.model.board import Board


class BoardWarning(UserWarning):
    """A board will run, but not as its designer is likely to intend."""


@dataclass(frozen=True)
class Figure:
    """The result of one design equation."""

    value: float
    unit: str
    meaning: str


@dataclass
class Design:
    """A board's figures by name, and its warnings."""

    figures: dict[str, Figure] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def __getitem__(self, name: str) -> float:
        return self.figures[name].value

    def add(self, name: str, value: float, unit: str, meaning: str) -> float:
        self.figures[name] = Figure(value, unit, meaning)
        return value

    def recommend(self, board: "Board", name: str, key: str) -> None:
        """Warn, naming `key`, if the figure `name` lies outside the chip's recommended range."""
        if name not in board.chip.recommended:
            return
        figure, (low, high) = self.figures[name], board.chip.recommended[name]
        if not low * (1 - 1e-9) <= figure.value <= high * (1 + 1e-9):
            value, start, end = (engineering(x, figure.unit) for x in (figure.value, low, high))
            self.warnings.append(
                f"{key}: {name} is {value}, outside the recommended {start} to {end}"
            )


@dataclass(frozen=True)
class StepLimit:
    """A ratio that must stay small for a cycle-by-cycle step to represent the circuit."""

    keys: str
    problem: str
    ratio: float
    warn_above: float
    refuse_above: float


def supply_limit(board: "Board", step: float, inductance: float) -> StepLimit:
    """The supply is updated once a step, s, while it feeds this inductance, H."""
    r_supply = board["parts.r_supply"]
    return StepLimit(
        "parts.r_supply, parts.c_in",
        "the input capacitor hardly holds the supply over a cycle",
        r_supply * step / (step + r_supply * board["parts.c_in"]) * step / inductance,
        0.1,
        0.5,
    )
