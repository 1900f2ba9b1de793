"""The way into a batch for another kernel, such as an environment's step.

`TwinBatch.set`, `inject` and `run` check their arguments and take tens of microseconds each. A
kernel looks up the columns that it needs once, through a `Port`, and then uses the blocks here on
the boards' rows. They check nothing.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from backlight_gym.common.arrays import Floats, Ints
from backlight_gym.twin.engine.calls import address_of, call_at
from backlight_gym.twin.engine.jit import also_compiled, block
from backlight_gym.twin.engine.span import Job, Kernel
from backlight_gym.twin.engine.store import Store
from backlight_gym.twin.model.inputs import FAULTS
from backlight_gym.twin.model.measurements import Measure

#: The PWM timer's register behind each input that waits for the next dimming period.
PRELOADED = {"duty": "duty", "pwm_frequency": "period"}
_AS_IT_IS, _MEAN, _RMS = range(3)
_ARITHMETIC = {"mean": _MEAN, "seen": _MEAN, "rms": _RMS}
_ARITHMETIC |= dict.fromkeys(("min", "max", "end", "flag"), _AS_IT_IS)
_addresses: dict[Kernel, int] = {}


class Rows(NamedTuple):
    """The boards' state between spans, and the columns that every use of it needs."""

    array: Floats  # (boards, fields)
    t_epoch: int
    period_start: int
    faults_changed: int
    span: int
    accumulators: Ints  # the columns that a span begins anew
    starts: Floats  # their values then


class Register(NamedTuple):
    """Where an input goes. The two columns are the same unless the input is preloaded."""

    written: int
    in_force: int


class LentSpan(NamedTuple):
    """A span that a batch has counted as run, and that the borrower's kernel must now run."""

    start: float  # on the batch's clock, ns
    kernel: int  # the address of the topology's
    job: Job
    pack: Floats

    @classmethod
    def of(cls, start: float, kernel: Kernel, job: Job, pack: Floats) -> "LentSpan":
        """Make a span, and compile its kernel if this process has not yet.

        Args:
            start: When the span starts, on the batch's clock, ns.
            kernel: The topology's kernel.
            job: Its first argument.
            pack: Its second.

        Returns:
            The span.
        """
        if kernel not in _addresses:
            _addresses[kernel] = address_of(kernel, job, pack)
        return cls(start, _addresses[kernel], job, pack)


class Port:
    """Looks up a batch's columns. `TwinBatch.port` makes one.

    Args:
        store: The batch's memory.
        measures: What the batch measures, by name.
        accumulators: The columns that a span begins anew.
        starts: Their values then.
    """

    def __init__(
        self, store: Store, measures: Mapping[str, Measure], accumulators: Ints, starts: Floats
    ) -> None:
        self._store, self._measures = store, measures
        fields = map(self._column, ("t_epoch", "period_start", "faults_changed", "span"))
        t_epoch, period_start, faults_changed, span = fields
        self.rows = Rows(
            store.array, t_epoch, period_start, faults_changed, span, accumulators, starts
        )

    def _column(self, field: str, load: int = 0) -> int:
        columns = self._store.columns(field)
        return columns[min(load, len(columns) - 1)]

    def register(self, name: str) -> Register:
        """Find an input, for `set_input`.

        Args:
            name: A keyword of `TwinBatch.set`. `pwm_frequency` takes the period, ns.

        Returns:
            The input's columns.
        """
        if field := PRELOADED.get(name):
            return Register(self._column(f"{field}_preload"), self._column(field))
        return Register(self._column(name), self._column(name))

    def fault(self, name: str, load: int | None = None) -> int:
        """Find a fault, for `set_fault`.

        Args:
            name: A fault that the topology has.
            load: The string or lamp, from 1. A fault of the power stage ignores it.

        Returns:
            The column that holds the fault's size.
        """
        return self._column(FAULTS[name][0], (load or 1) - 1)

    def supply(self) -> tuple[int, int, int]:
        """Find the supply, which `set_fault` can change as it does a fault.

        Its resistance can change only on a board that has one.

        Returns:
            The columns of its voltage with no load, V, of its resistance, Ω, and of that resistance
            times the input capacitance, s.
        """
        return self._column("vin"), self._column("r_supply"), self._column("rc_supply")

    def gauges(self, names: Iterable[str]) -> Ints:
        """Find measurements, for `read_gauge`.

        Args:
            names: Measurements of the batch, other than ripples and ratios.

        Returns:
            One row for each, or one for each of its strings or lamps: the kind of arithmetic, and
            the columns of the last step's value, of the span's value and of the span's divisor.
        """
        rows = []
        for measure in map(self._measures.__getitem__, names):
            (last,) = measure.step_fields
            fields = [*measure.accumulators] or [last]
            for load in range(len(self._store.columns(last))):
                columns = [self._column(field, load) for field in (last, fields[0], fields[-1])]
                rows.append([_ARITHMETIC[measure.kind], *columns])
        return np.array(rows, np.int64)


@also_compiled
def period_is_new(period_start: Floats | float, now: Floats | float) -> Any:
    """Tell whether a write still reaches the dimming period that a board is in.

    The last step of a span may have run into a period that starts no earlier than the span's end.

    Args:
        period_start: When that period starts, on the board's clock, ns.
        now: The present time on that clock, ns.

    Returns:
        Whether it does, in the shape of the arguments.
    """
    return period_start > now - 0.5


@block
def set_input(rows: Rows, i: int, register: Register, value: float, clock: float) -> None:
    """Change an input of board i, when the batch's clock reads `clock`, ns."""
    row = rows.array[i]
    row[register.written] = value
    if period_is_new(row[rows.period_start], clock - row[rows.t_epoch]):
        row[register.in_force] = value


@block
def set_fault(rows: Rows, i: int, column: int, size: float) -> None:
    """Give board i a fault of this size, or clear it with a size of 0."""
    rows.array[i, column], rows.array[i, rows.faults_changed] = size, 1.0


@block
def run_lent_span(rows: Rows, span: LentSpan) -> None:
    """Begin the measurements anew, and compute every cycle of the span."""
    for i in range(len(rows.array)):
        for n in range(len(rows.accumulators)):
            rows.array[i, rows.accumulators[n]] = rows.starts[n]
    call_at(span.kernel, (span.job, span.pack))


@block
def read_gauge(rows: Rows, i: int, gauge: Ints) -> float:
    """Return one measurement of board i over the last span, as `Measure` defines it."""
    row, kind = rows.array[i], gauge[0]
    value: float = row[gauge[1]]
    if row[rows.span] > 0:
        if kind == _AS_IT_IS:
            value = row[gauge[2]]
        elif row[gauge[3]] > 0:
            value = row[gauge[2]] / row[gauge[3]]
    return math.sqrt(value) if kind == _RMS else value
