"""Following an output pin of each board: its edges, and the duty and the period of its PWM."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from backlight_gym.common.arrays import Floats, Records, record_type
from backlight_gym.twin.engine.jit import block, kernel

#: A longer period, ns, is no PWM to an eye, but light that comes and goes.
_LONGEST_PERIOD = 1e9 / 90
_ALIKE = 0.05  # two periods in a row that differ by less than this share make a frequency
_STILL = 1.5  # periods without a rise, after which the PWM has stopped


class Output:
    """What is known of one board's pin. Times are in ns."""

    high: float  # 0 or 1
    rose: float  # when it last did
    fell: float
    last_period: float  # from rise to rise
    period: float  # of the PWM; 0 until there has been one
    duty: float  # over the last whole periods; without a PWM, the share of the last exchange


_OUTPUT = record_type(Output)


@block
def _follow(pin: Output, edges: Floats, start: float, end: float) -> None:
    high = pin.high * (end - start)
    pulses = periods = 0.0
    for time in edges:
        if time >= end:
            break
        pin.high = 1.0 - pin.high
        high += (end - time) * (2 * pin.high - 1)
        if not pin.high:
            pin.fell = time
            continue
        period = time - pin.rose
        if 0 < period < _LONGEST_PERIOD:
            pulses, periods = pulses + pin.fell - pin.rose, periods + period
            if abs(period - pin.last_period) < _ALIKE * period:
                pin.period = 0.5 * (period + pin.last_period)
        pin.rose, pin.last_period = time, period
    if end - pin.rose > _STILL * min(pin.last_period, _LONGEST_PERIOD) or not pin.period:
        pin.duty = high / (end - start)
    elif periods:
        pin.duty = pulses / periods


@kernel
def _follow_all(pins: Records, edges: Floats, start: float, end: float) -> None:
    for i in range(len(pins)):
        _follow(pins[i], edges[i], start, end)


class PinMeter:
    """Follows one pin of every board's microcontroller, exchange by exchange.

    Args:
        pin: The pin's number.
        count: The number of boards.

    Attributes:
        state: An `Output` for each board, at the end of the last exchange.
        edges: That exchange's edges, ns, as a row for each board that is padded with infinity.
        was_high: Each board's level before them.
    """

    def __init__(self, pin: int, count: int) -> None:
        self._pin, self.state = pin, np.zeros(count, _OUTPUT)
        self.state["rose"] = -np.inf
        self.edges: Floats = np.zeros((count, 0))
        self.was_high = self.state["high"] > 0

    def add(self, events: NDArray[Any], start: int, end: int) -> None:
        """Take in an exchange.

        Args:
            events: What `Emulator.run` returned.
            start: When the exchange began, ns.
            end: When it ended, ns.
        """
        own = events["channel"] == self._pin
        counts = np.bincount(events["board"][own], minlength=len(self.state))
        self.edges = np.full((len(counts), counts.max()), np.inf)
        self.edges[np.arange(counts.max()) < counts[:, None]] = events["time"][own]
        self.was_high = self.state["high"] > 0
        _follow_all(self.state, self.edges, float(start), float(end))

    def high_share(self, start: int, end: int) -> Floats:
        """Measure a part of the last exchange.

        Args:
            start: When it begins, ns.
            end: When it ends, ns.

        Returns:
            The share of it for which each board's pin was high.
        """
        signs = np.where(self.was_high[:, None] == np.arange(self.edges.shape[1]) % 2, 1, -1)
        changes = (signs * (end - self.edges.clip(start, end))).sum(axis=1)
        return np.asarray(self.was_high + changes / (end - start))
