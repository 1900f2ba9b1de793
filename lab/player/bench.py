"""A batch of twins that the player runs span by span."""

from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np

from backlight_gym.common.arrays import Floats, Ints
from backlight_gym.lab.player.span import Span as Span
from backlight_gym.twin.batch import TwinBatch
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.measurements import Measure
from backlight_gym.twin.parts.power_up import power_up_inputs
from backlight_gym.twin.timeline import Change, Place, Setting, WaveStart

#: A signal that a bench can trace besides the twin's: the PWM pin's level, once a cycle.
PWM_PIN = "pwm"
#: A span ends after this many edges of the dimming pin, since each adds rows to a trace.
_EDGES_A_SPAN = 200_000


def initial_inputs(board: Board) -> dict[str, float]:
    """Return the values that a board's inputs have until a timeline sets them.

    Args:
        board: The board.

    Returns:
        The twin's inputs at power-up, and a `target` of 0 for a controller.
    """
    return power_up_inputs(board) | {"target": 0.0}


class Bench(TwinBatch):
    """A batch that remembers its inputs and faults, and measures enough to join its spans again.

    Its event logs start anew with each span, so late events keep their own times too.

    Args:
        boards: The boards, as for `TwinBatch`.
        threads: How many threads run them.

    Attributes:
        inputs: The present value of each input on each board, and of `target`.
        faults: The present size of each fault that has been injected.
        kinds: The `kind` of each measurement of its spans, which says how spans are joined.
        pins: Where a microcontroller drives the boards: from a span's start and end, ns, to the
            inputs that it gives them and to the span's `pins`.
    """

    def __init__(self, boards: Sequence[Board], threads: int = 1) -> None:
        super().__init__(boards, threads=threads)
        initial = initial_inputs(boards[0])
        self._initial = {name: np.full(len(boards), value) for name, value in initial.items()}
        for name in ("vin", "ambient"):
            self._initial[name] = np.array([board[name] for board in boards])
        self.inputs: dict[str, Floats] = dict(self._initial)
        self._unwired = {"target"}  # the inputs that are not the twins'
        self.faults: dict[Place, int] = {}
        self.kinds = {name: measure.kind for name, measure in self._measures().items()}
        self.pins: Callable[[int, int], tuple[dict[str, Floats], dict[str, Floats]]] | None = None
        self._queued: Ints | None = None  # None while the PWM timer drives the pin

    def _measures(self) -> Mapping[str, Measure]:
        board, measures = self.board(0), dict(super()._measures())
        for name, ripple in [item for item in measures.items() if item[1].kind == "ripple"]:
            high, low = ripple.step_fields
            measures[f"{name}_top"] = Measure("max", ripple.field, high)
            measures[f"{name}_bottom"] = Measure("min", ripple.field, low)
        for name in ("t_die", "t_led") if "t_led" in measures else ("t_die",):
            measures[f"{name}_top"] = Measure("max", name)
        if "v_pins" in measures:
            measures["knees"] = Measure("end", "knee")
        steady = board.dimming in board.topology.steady
        return measures | {
            PWM_PIN: Measure("flag", "pin"),
            "length": Measure("end", "span"),
            "periods": Measure("end", "span" if steady else "span_seen"),
        }

    def add_inputs(self, initial: Mapping[str, float]) -> None:
        """Let a timeline set inputs that only a controller reads.

        Args:
            initial: Each one's value until it is set. NaN is undriven, and ramps from 0.
        """
        added = {name: np.full(len(self), value) for name, value in initial.items()}
        self._unwired |= added.keys()
        self._initial |= added
        self.inputs |= added

    def drive(self, inputs: Mapping[str, Floats]) -> None:
        """Set inputs, and remember them in `inputs`.

        Args:
            inputs: One value a board, by keyword of `set`. Others are only remembered.
        """
        self.set(**{name: x for name, x in inputs.items() if name not in self._unwired})
        self.inputs |= inputs

    def apply(self, change: Change) -> None:
        """Carry out one change of a timeline on every board.

        Args:
            change: A new value of an input, a new size of a fault, or a wave of the supply.
        """
        if isinstance(change, Setting):
            initial = self._initial[change.input]
            kept = initial if change.kept == 1 else change.kept * np.nan_to_num(initial)
            self.drive({change.input: change.value + kept})
        elif isinstance(change, WaveStart):
            self.drive_supply(change.wave)
        else:
            (self.inject if change.size else self.clear)(change.fault, **change.arguments)
            self.faults[change.fault, change.load] = change.size

    def queue_edges(self, times: Ints) -> None:
        """Have the dimming pin toggle at these times. Its PWM timer no longer drives it.

        Args:
            times: In order, and none before the present or before an edge already queued, ns.
        """
        self._queued = times if self._queued is None else np.concatenate([self._queued, times])

    def run_span(self, start: int, end: int, trace: Collection[str] | None) -> Span:
        """Run on from the present time.

        Args:
            start: The present time, ns.
            end: The time to stop at, ns. A span with very many edges stops earlier.
            trace: The signals to record for each cycle, or None.

        Returns:
            What happened.
        """
        edges = None
        if (queued := self._queued) is not None:
            if len(queued) > _EDGES_A_SPAN:
                end = min(end, max(int(queued[_EDGES_A_SPAN]), start + 1))
            due = np.searchsorted(queued, end)
            edges, self._queued = (queued[:due] - start) / 1e9, queued[due:]
        m = self.run((end - start) / 1e9, trace=trace, edges=edges)
        driven, pins = self.pins(start, end) if self.pins else ({}, {})
        inputs = self.inputs | driven
        return Span(start, end, m, self.take_events(), inputs, dict(self.faults), pins)
