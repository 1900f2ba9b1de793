"""What all judges share. A judge follows one expectation over a batch, in bounded memory."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from backlight_gym.common.arrays import Floats, Mask
from backlight_gym.common.units import engineering
from backlight_gym.lab.player.span import Span
from backlight_gym.lab.scenarios.review import Review
from backlight_gym.twin.timeline import nanoseconds


class Outcome(NamedTuple):
    """A judge's result, with one entry a board."""

    passed: Mask
    actual: Floats  # in the judge's unit; NaN for a time that never came
    margin: Floats  # its distance from the nearest limit, negative beyond it


class Judge(ABC):
    """Decides whether one expectation holds on each board of a batch.

    Args:
        window: The start and end of the stretch that it judges, s, or None for the whole run.
        duration: The length of the run, s.
    """

    unit = ""  # of `actual`
    limits: tuple[float, float]  # of `actual`
    #: Traces that it needs; the spans in its window are then kept short.
    needs: tuple[str, ...] = ()
    #: Traces that only let it say when something happened.
    likes: tuple[str, ...] = ()
    #: Whether it also sees the spans outside its window.
    sees_all = False
    #: Whether it reads each span's inputs, which are lost where spans are joined.
    reads_inputs = False

    def __init__(self, window: tuple[float, float] | None, duration: float) -> None:
        self.window = window or (0.0, duration)
        self.start, self.end = map(nanoseconds, self.window)
        start, end = (engineering(time, "s") for time in self.window)
        self._when = f" from {start} to {end}" if window else ""

    def covers(self, span: Span) -> bool:
        """Tell whether a span lies within the window.

        Args:
            span: A span, which never crosses an end of the window.

        Returns:
            True if it does.
        """
        return self.start <= span.start < self.end

    @property
    @abstractmethod
    def expected(self) -> str:
        """The expectation in words."""

    @abstractmethod
    def see(self, span: Span) -> None:
        """Take a span of the run into account.

        Args:
            span: The next span of the window, or of the whole run if `sees_all` is set.
        """

    def conclude(self, reviews: Sequence[Review]) -> None:  # noqa: B027
        """Take in what the policy did, once a run with a policy is over.

        Args:
            reviews: One for each board.
        """

    @abstractmethod
    def outcome(self) -> Outcome:
        """Decide, once the run is over.

        Returns:
            Each board's verdict, value and margin.
        """

    @abstractmethod
    def found(self) -> str:
        """Describe what the first board did.

        Returns:
            The text that a report shows as `actual`.
        """


class AfterRun(Judge):
    """A judge that needs no span, since all that it reads is known once the run is over."""

    def __init__(self) -> None:
        super().__init__(None, 0.0)

    def see(self, span: Span) -> None:
        """Do nothing.

        Args:
            span: Ignored.
        """
