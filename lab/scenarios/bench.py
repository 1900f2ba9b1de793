"""A batch that is run span by span, and tells all that it takes to join the spans again."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from backlight_gym.lab.scenarios.timeline import Change, Setting, power_up_inputs
from backlight_gym.twin.arrays import Floats
from backlight_gym.twin.batch import TwinBatch
from backlight_gym.twin.board import Board
from backlight_gym.twin.events import HEADER, Event
from backlight_gym.twin.measurements import Measure, Measurements, Read
from backlight_gym.twin.meter import Meter

#: A further trace name: the PWM pin's level, once a cycle.
PWM_PIN = "pwm"


class _Extreme(Measure):
    """One end of a ripple."""

    def of_step(self, read: Read) -> Floats:
        return read(self.step_fields[0])

    @property
    def step_fields(self) -> tuple[str, ...]:
        return (f"{self.field}_{'high' if self.kind == 'max' else 'low'}",)


@dataclass(frozen=True)
class Span:
    """A stretch of time in which no input or fault changes."""

    start: int  # ns
    end: int
    m: Measurements
    length: Floats  # of each board's cycles in it, s
    periods: Floats  # the length behind each board's `light_seen`, s
    events: Mapping[int, list[Event]]  # of the boards that had any
    inputs: Mapping[str, Floats]
    faults: Mapping[tuple[str, int | None], int]  # the size of each that has been present


class Bench(TwinBatch):
    """Its logs start anew with each span, so that late events have their times too."""

    def __init__(self, boards: Sequence[Board], threads: int = 1) -> None:
        super().__init__(boards, threads=threads)
        topology = boards[0].topology
        measures = {**topology.measures, PWM_PIN: Measure("flag", "pin")}
        for name, measure in topology.measures.items():
            if measure.kind == "ripple":
                measures[f"{name}_top"] = _Extreme("max", measure.field)
                measures[f"{name}_bottom"] = _Extreme("min", measure.field)
        self._meter = Meter(self._packs, measures, topology.span_fields)
        self._steady = boards[0].dimming in topology.steady
        initial = power_up_inputs(boards[0])
        self._initial = {name: np.full(len(boards), value) for name, value in initial.items()}
        for name in ("vin", "ambient"):
            self._initial[name] = np.array([board[name] for board in boards])
        self.inputs: dict[str, Floats] = dict(self._initial)
        self.faults: dict[tuple[str, int | None], int] = {}

    def drive(self, inputs: Mapping[str, Floats]) -> None:
        """`set`, remembering the values."""
        self.set(**{name: x for name, x in inputs.items() if name != "target"})
        self.inputs |= inputs

    def apply(self, change: Change) -> None:
        if isinstance(change, Setting):
            self.drive({change.input: change.value + change.kept * self._initial[change.input]})
            return
        (self.inject if change.size else self.clear)(change.fault, **change.arguments)
        self.faults[change.fault, change.load] = change.size

    def run_until(self, end: int, trace: Collection[str] | None) -> Span:
        start = self._clock
        m = self.run((end - start) / 1e9, trace=trace)
        logs = self.events
        events = {i: logs[i] for i in np.flatnonzero(self._logs[:, 0]).tolist()}
        self._logs[list(events), :HEADER] = 0
        length = self._packs.read("span")
        periods = length if self._steady else self._packs.read("span_seen")
        return Span(start, end, m, length, periods, events, dict(self.inputs), dict(self.faults))
