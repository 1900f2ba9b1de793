"""What a span reports, and how each measurement follows from a lane's fields."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from backlight_gym.common.arrays import Floats

Read = Callable[[str], Floats]


def ratio(above: Floats, below: Floats) -> Floats:
    """Divide as a measurement of the kind "ratio" does.

    Args:
        above: The numerators.
        below: The denominators.

    Returns:
        The quotients, with 0 where a denominator is 0 or less. NaN stays NaN.
    """
    quotients: Floats = np.divide(above, below, out=np.zeros(np.shape(below)), where=~(below <= 0))
    return quotients


@dataclass(frozen=True)
class Measure:
    """Says how one measurement follows from the fields of a board's state.

    Attributes:
        kind: How a span's steps are combined. "ripple" is the highest less the lowest value, "seen"
            is the mean over whole dimming periods, "end" is the last value, and "flag" is whether
            that is positive.
        field: The field that holds the last step's value. The kernel accumulates it in fields named
            `sum_`, `min_` or `max_` and then this name.
        last: The field that holds the last step's value, if that is not `field`.
        over: For a "ratio", the field by whose mean that of `field` is divided. Both
            must also be measurements of those names.
    """

    kind: Literal["mean", "rms", "min", "max", "ripple", "seen", "end", "flag", "ratio"]
    field: str
    last: str = ""
    over: str = ""

    @property
    def step_fields(self) -> tuple[str, ...]:
        """The fields that `of_step` reads."""
        if self.kind == "ripple":
            return (f"{self.field}_high", f"{self.field}_low")
        if self.kind == "ratio":
            return (self.field, self.over)
        return (self.last or self.field,)

    @cached_property
    def accumulators(self) -> dict[str, float]:
        """The fields that `of_span` reads, with their values at a span's start."""
        match self.kind:
            case "mean" | "rms":
                return {f"sum_{self.field}": 0.0, "span": 0.0}
            case "min":
                return {f"min_{self.field}": math.inf}
            case "max":
                return {f"max_{self.field}": -math.inf}
            case "ripple":
                return {f"max_{self.field}": -math.inf, f"min_{self.field}": math.inf}
            case "seen":
                return {"sum_seen": 0.0, "span_seen": 0.0}
            case "ratio":
                return {f"sum_{self.field}": 0.0, f"sum_{self.over}": 0.0}
        return {}

    def of_step(self, read: Read) -> Any:
        """Work out the measurement for a single step.

        Args:
            read: Returns a field's values, given its name.

        Returns:
            An array of the shape that `read` gives.
        """
        values = [read(name) for name in self.step_fields]
        match self.kind:
            case "ripple":
                return values[0] - values[1]
            case "rms":
                return np.sqrt(values[0])
            case "flag":
                return values[0] > 0
            case "ratio":
                return ratio(*values)
        return values[0]

    def of_span(self, read: Read) -> Any:
        """Work out the measurement over a span.

        Args:
            read: Returns a field's values, given its name.

        Returns:
            An array of the shape that `read` gives. It means nothing where the span holds no step.
        """
        values = [read(name) for name in self.accumulators]
        match self.kind:
            case "mean":
                return values[0] / values[1]
            case "rms":
                return np.sqrt(values[0] / values[1])
            case "min" | "max":
                return values[0]
            case "ripple":
                return values[0] - values[1]
            case "seen":
                return np.divide(values[0], values[1], read(self.field).copy(), where=values[1] > 0)
            case "ratio":
                return ratio(*values)
        return self.of_step(read)


COMMON_MEASURES = {
    "light": Measure("mean", "light"),
    "light_min": Measure("min", "light"),
    "light_max": Measure("max", "light"),
    "light_seen": Measure("seen", "light_seen"),
    "v_in": Measure("mean", "v_board"),
    "i_in": Measure("mean", "i_in"),
    "i_chip": Measure("mean", "i_chip"),
    "f_sw": Measure("mean", "f_sw"),
    "switch_duty": Measure("mean", "switch_duty"),
    "fault_drive": Measure("mean", "fault_drive"),
    "t_die": Measure("end", "t_die"),
    "fault_pin": Measure("flag", "fault_pin"),
    "marked": Measure("flag", "marked"),
}

POWER_MEASURES = {
    "v_in_min": Measure("min", "v_board"),
    "p_in": Measure("mean", "p_in"),
    "p_load": Measure("mean", "p_load"),
    "efficiency": Measure("ratio", "p_load", over="p_in"),
}


class Measurements(Mapping[str, Any]):
    """A span's results in SI units, as attributes (`m.v_out`) or by name (`m["v_out"]`).

    docs/twin.md lists them.

    Args:
        values: The measurements, by name.
        trace: The traced signals and their `time`, with one row for each cycle. It is kept as the
            attribute `trace`.
    """

    def __init__(self, values: Mapping[str, Any], trace: dict[str, Any]) -> None:
        self._values = values
        self.trace = trace

    def __getattr__(self, name: str) -> Any:
        values = vars(self).get("_values", {})
        try:
            return values[name]
        except KeyError:
            problem = f"no measurement {name!r}; this board has {', '.join(values)}"
            raise AttributeError(problem) from None

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._values]

    def __repr__(self) -> str:
        return f"Measurements({', '.join(f'{name}={x!r}' for name, x in self.items())})"
