"""What a span reports, and how each measurement follows from a lane's fields."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from backlight_gym.common.arrays import Floats

Read = Callable[[str], Floats]


@dataclass(frozen=True)
class Measure:
    """One measurement: a field that holds the last step's value, and how a span sums it up."""

    kind: Literal["mean", "rms", "min", "max", "ripple", "seen", "end", "flag"]
    field: str
    last: str = ""  # the field that holds the last step's value, if that is another

    @property
    def step_fields(self) -> tuple[str, ...]:
        """The fields that `of_step` reads."""
        if self.kind == "ripple":
            return (f"{self.field}_high", f"{self.field}_low")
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
        return {}

    def of_step(self, read: Read) -> Any:
        """The value for a single step."""
        values = [read(name) for name in self.step_fields]
        match self.kind:
            case "ripple":
                return values[0] - values[1]
            case "rms":
                return np.sqrt(values[0])
            case "flag":
                return values[0] > 0
        return values[0]

    def of_span(self, read: Read) -> Any:
        """The value for a span; it means nothing where the span holds no step."""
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


class Measurements(Mapping[str, Any]):
    """A span's results, as attributes (`m.v_out`) or by name (`m["v_out"]`), in SI units.

    `trace` holds the traced signals and their `time`, one row a cycle. See docs/twin.md.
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
