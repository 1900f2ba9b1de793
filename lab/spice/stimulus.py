"""What is done to a board and when, in a form that both ngspice and the twin can follow."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from backlight_gym.common.errors import located, unknown
from backlight_gym.common.units import parse_value
from backlight_gym.lab.spice.waveforms import Waveforms
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.single import Twin

INPUTS = ("enable", "duty", "pwm_frequency", "level", "analog", "vin")
SHORTEST, LONGEST = 1e-6, 100.0  # s


@dataclass(frozen=True)
class Step:
    """One call of `Twin.set`, `Twin.inject` or `Twin.clear`."""

    time: float  # s
    action: Literal["set", "inject", "clear"]
    arguments: Mapping[str, Any] = field(hash=False)

    def apply(self, twin: Twin) -> None:
        getattr(twin, self.action)(**self.arguments)


@dataclass(frozen=True, init=False)
class Stimulus:
    """Inputs and faults over `duration` seconds, from the state in which a `Twin` starts.

    `set`, `inject` and `clear` take a time and then the twin's own arguments. Each returns a new
    stimulus. Times may be typed like a board's values, such as `"5ms"`.
    """

    duration: float
    steps: tuple[Step, ...]

    def __init__(self, duration: float | str, steps: tuple[Step, ...] = ()) -> None:
        seconds = _seconds("duration", duration, SHORTEST, LONGEST)
        timed = (replace(s, time=_seconds("time", s.time, 0.0, seconds)) for s in steps)
        object.__setattr__(self, "duration", seconds)
        object.__setattr__(self, "steps", tuple(sorted(timed, key=lambda step: step.time)))

    def set(self, time: float | str, **inputs: float) -> "Stimulus":
        """Change `enable`, `duty`, `pwm_frequency`, `level`, `analog` or `vin`."""
        for name in inputs:
            if name == "ambient":
                raise ValueError("ambient cannot change within a netlist; set it on the board")
            if name not in INPUTS:
                raise unknown("input", name, INPUTS)
        return self._then(time, "set", **inputs)

    def inject(
        self,
        time: float | str,
        fault: str,
        string: int | None = None,
        leds: int | None = None,
        *,
        lamp: int | None = None,
    ) -> "Stimulus":
        """Make a fault present. Strings and lamps count from 1."""
        return self._then(time, "inject", fault=fault, string=string, leds=leds, lamp=lamp)

    def clear(
        self, time: float | str, fault: str, string: int | None = None, *, lamp: int | None = None
    ) -> "Stimulus":
        """Remove a fault, from every string or lamp if none is named."""
        return self._then(time, "clear", fault=fault, string=string, lamp=lamp)

    def _then(self, time: Any, action: Any, **arguments: Any) -> "Stimulus":
        given = {name: value for name, value in arguments.items() if value is not None}
        return Stimulus(self.duration, (*self.steps, Step(time, action, given)))

    def check(self, board: Board) -> None:
        """Refuse whatever the twin of this board would refuse."""
        twin = Twin(board)
        for step in self.steps:
            step.apply(twin)

    def play(self, twin: Twin) -> Waveforms:
        """Do the same to a new twin. Each of its measurements holds for a whole cycle."""
        if twin.time:
            raise ValueError(f"a stimulus starts at time 0, and this twin is at {twin.time:g} s")
        self.check(twin.board)
        names, traces = list(twin.board.topology.measures), []
        for step in (*self.steps, Step(self.duration, "set", {})):
            if step.time > twin.time + 5e-10:
                traces.append(twin.run(step.time - twin.time, trace=names).trace)
            step.apply(twin)
        starts = np.concatenate([trace["time"] for trace in traces])
        time = np.column_stack([starts, np.r_[starts[1:], self.duration]]).ravel()
        held = {name: np.concatenate([trace[name] for trace in traces]) for name in names}
        return Waveforms(time, {n: x.astype(float).repeat(2, axis=0) for n, x in held.items()})


def _seconds(name: str, value: object, low: float, high: float) -> float:
    """Rounded to the twin's whole nanoseconds."""
    with located(name):
        seconds = round(parse_value(value, "s"), 9)
    if not low <= seconds <= high:
        raise ValueError(f"{name} must lie between {low:g} and {high:g} s, got {seconds:g}")
    return seconds
