"""A measurement over several spans, as one `run` call over all of them would have given it."""

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.lab.player.span import Span


class Tally:
    """Joins one signal's measurements from consecutive spans.

    Args:
        signal: The measurement's name.
        kind: The `kind` of its `Measure`, which says whether to average, or to keep an extreme or
            the last value.
    """

    def __init__(self, signal: str, kind: str) -> None:
        self._signal, self._kind = signal, kind
        self._value = self._weight = self._last = np.zeros((1, 1))

    def add(self, span: Span) -> None:
        """Join a span to those so far.

        Args:
            span: The next span of a `Bench`.
        """
        weight = span.m["periods" if self._kind == "seen" else "length"][:, None]
        x = self._last = np.array(span.m[self._signal], np.float64).reshape(len(weight), -1)
        match self._kind:
            case "mean" | "seen":
                joined = self._value + x * weight
            case "rms":
                joined = self._value + x * x * weight
            case "min" | "max":
                extreme = np.minimum if self._kind == "min" else np.maximum
                joined = np.where(self._weight > 0, extreme(self._value, x), x)
            case _:
                joined = x
        # A span without a cycle only repeats an earlier one.
        self._value = np.where(weight > 0, joined, self._value)
        self._weight = self._weight + weight

    @property
    def value(self) -> Floats:
        """The measurement so far, as (boards, loads), or (boards, 1) for a whole board's."""
        measured, value = self._weight > 0, self._value
        if self._kind in ("mean", "seen", "rms"):
            value = value / np.where(measured, self._weight, 1.0)
        return np.where(measured, np.sqrt(value) if self._kind == "rms" else value, self._last)
