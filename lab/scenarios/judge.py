"""What all judges share. One follows one expectation over a whole batch, in bounded memory."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from backlight_gym.common.arrays import Floats, Mask
from backlight_gym.common.units import engineering
from backlight_gym.configs.readers.scenario_values import nanoseconds
from backlight_gym.lab.scenarios.bench import Span


class Outcome(NamedTuple):
    """One entry a board."""

    passed: Mask
    actual: Floats  # in the judge's unit; NaN for a time that never came
    margin: Floats  # its distance from the nearest limit, negative beyond it


class Judge(ABC):
    unit = ""  # of `actual`
    limits: tuple[float, float]  # of `actual`
    #: Traces that it needs; the spans in its window are then kept short.
    needs: tuple[str, ...] = ()
    #: Traces that only let it say when something happened.
    likes: tuple[str, ...] = ()
    #: Whether it also sees the spans outside its window.
    sees_all = False

    def __init__(self, window: tuple[float, float] | None, duration: float) -> None:
        self.window = window or (0.0, duration)
        self.start, self.end = map(nanoseconds, self.window)
        start, end = (engineering(time, "s") for time in self.window)
        self._when = f" from {start} to {end}" if window else ""

    def covers(self, span: Span) -> bool:
        return self.start <= span.start < self.end

    @property
    @abstractmethod
    def expected(self) -> str:
        """The expectation in words."""

    @abstractmethod
    def see(self, span: Span) -> None:
        """No span crosses an end of the window."""

    @abstractmethod
    def outcome(self) -> Outcome: ...

    @abstractmethod
    def found(self) -> str:
        """What the first board did, in words."""
