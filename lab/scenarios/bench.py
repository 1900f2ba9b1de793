"""A batch that is run span by span, and tells all that it takes to join the spans again."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.lab.scenarios.timeline import Change, Setting, initial_inputs
from backlight_gym.twin.batch import TwinBatch
from backlight_gym.twin.engine.events import Event
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.measurements import Measure, Measurements

#: A further trace name: the PWM pin's level, once a cycle.
PWM_PIN = "pwm"


@dataclass(frozen=True)
class Span:
    """A stretch of time in which no input or fault changes."""

    start: int  # ns
    end: int
    #: With `length`, that of each board's cycles, and `periods`, that behind its `light_seen`, s.
    m: Measurements
    events: Mapping[int, list[Event]]  # of the boards that had any
    inputs: Mapping[str, Floats]
    faults: Mapping[tuple[str, int | None], int]  # the size of each that has been present


class Bench(TwinBatch):
    """Its logs start anew with each span, so that late events have their times too."""

    def __init__(self, boards: Sequence[Board], threads: int = 1) -> None:
        super().__init__(boards, threads=threads)
        initial = initial_inputs(boards[0])
        self._initial = {name: np.full(len(boards), value) for name, value in initial.items()}
        for name in ("vin", "ambient"):
            self._initial[name] = np.array([board[name] for board in boards])
        self.inputs: dict[str, Floats] = dict(self._initial)
        self.faults: dict[tuple[str, int | None], int] = {}

    def _measures(self) -> Mapping[str, Measure]:
        board, measures = self.board(0), dict(super()._measures())
        for name, ripple in [item for item in measures.items() if item[1].kind == "ripple"]:
            high, low = ripple.step_fields
            measures[f"{name}_top"] = Measure("max", ripple.field, high)
            measures[f"{name}_bottom"] = Measure("min", ripple.field, low)
        steady = board.dimming in board.topology.steady
        return measures | {
            PWM_PIN: Measure("flag", "pin"),
            "length": Measure("end", "span"),
            "periods": Measure("end", "span" if steady else "span_seen"),
        }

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

    def run_span(self, start: int, end: int, trace: Collection[str] | None) -> Span:
        """From the present time to `end`, ns."""
        m = self.run((end - start) / 1e9, trace=trace)
        return Span(start, end, m, self.take_events(), dict(self.inputs), dict(self.faults))
