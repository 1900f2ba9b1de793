"""What a fit found."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from backlight_gym.common.files import Source
from backlight_gym.common.units import engineering
from backlight_gym.lab.captures.measured import Residual
from backlight_gym.lab.fitting.plot import Comparison, plot_fit
from backlight_gym.twin.model.board import Board


@dataclass(frozen=True)
class FittedValue:
    """One freed value, in SI units.

    Attributes:
        value: What the fitted board has. It is `start` if the data do not determine it.
        low: The lower end of its 95 % interval.
        high: The upper end.
        estimate: The value that fits best while all keys are free.
        start: The value before the fit.
        unit: Their unit.
        determined: Whether the interval is as narrow as was asked for.
        tied_to: The other unknowns from which the data cannot tell it apart.
        advice: If it is not determined: why, and what would settle it.
    """

    value: float
    low: float
    high: float
    estimate: float
    start: float
    unit: str
    determined: bool
    tied_to: tuple[str, ...] = ()
    advice: str = ""

    @property
    def interval(self) -> str:
        """The interval in words."""
        return f"{engineering(self.low, self.unit)} to {engineering(self.high, self.unit)}"


@dataclass(frozen=True)
class Agreement:
    """How well the twin gives one signal of one file.

    Attributes:
        file: The file's name.
        signal: The signal's.
        before: The residual of the board as it was.
        after: That of the fitted board.
        held_out: That of each reading under a fit that left it out.
        explained: Whether the best values give the signal about as well as a twin can.
    """

    file: str
    signal: str
    before: Residual
    after: Residual
    held_out: Residual
    explained: bool


@dataclass(frozen=True, eq=False)
class Fit:
    """The result of a fit.

    Attributes:
        board: The fitted board, with the tolerances that follow from the fit.
        values: Each freed value, by its key.
        residuals: The agreement of each signal.
        warnings: What a user of the board must know.
        notes: What was assumed or left aside.
    """

    board: Board = field(repr=False)
    values: Mapping[str, FittedValue]
    residuals: tuple[Agreement, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    _comparisons: tuple[Comparison, ...] = field(repr=False)

    @property
    def undetermined(self) -> list[str]:
        """The keys that the data do not determine, and that were left where they were."""
        return [key for key, value in self.values.items() if not value.determined]

    @property
    def explained(self) -> bool:
        """Whether the best values explain all of the data."""
        return all(one.explained for one in self.residuals)

    def plot(self, path: Source) -> None:
        """Draw each signal as it was measured, and as the twin gives it before and after.

        Args:
            path: A PNG, SVG or PDF file.
        """
        plot_fit(self._comparisons, f"The fit of {self.board.name}", Path(path))

    def to_json(self) -> dict[str, Any]:
        """Give the result as plain data.

        Returns:
            What `fit --json` prints.
        """
        return {
            "board": self.board.name,
            "values": {key: asdict(value) for key, value in self.values.items()},
            "undetermined": self.undetermined,
            "explained": self.explained,
            "residuals": [asdict(one) for one in self.residuals],
            "warnings": list(self.warnings),
            "notes": list(self.notes),
        }
