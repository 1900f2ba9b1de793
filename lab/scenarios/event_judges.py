"""Judges of events and of warnings."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from backlight_gym.common.units import engineering
from backlight_gym.configs.readers.expectations import (
    EventExpectation,
    EventPattern,
    OrderExpectation,
    WarningExpectation,
)
from backlight_gym.lab.player.span import Span
from backlight_gym.lab.scenarios.judge import AfterRun, Judge, Outcome
from backlight_gym.lab.scenarios.review import Review
from backlight_gym.twin.engine.events import Event

_TOLD = 6  # events in a message


def event_label(name: str, index: int | None, cause: str | None) -> str:
    """Name an event, or a fault, for a report or a plot.

    Args:
        name: The event's name.
        index: Its string or lamp, if any.
        cause: The cause of a `stop`, if any.

    Returns:
        A text such as `string_short 2` or `stop (uvlo)`.
    """
    return name + (f" {index}" if index else "") + (f" ({cause})" if cause else "")


def _label(pattern: EventPattern) -> str:
    return event_label(pattern.event, pattern.index, pattern.cause)


def _matches(pattern: EventPattern, event: Event) -> bool:
    return (
        event.name == pattern.event
        and pattern.index in (None, event.index)
        and pattern.cause in (None, event.cause)
    )


def _told(event: Event) -> str:
    return f"{event_label(event.name, event.index, event.cause)} at {engineering(event.time, 's')}"


def _times(count: float) -> str:
    return "once" if count == 1 else f"{count:.0f} times"


class EventJudge(Judge):
    """Judges whether an event comes in a window, or how often.

    Args:
        expectation: The event, its window and its count.
        count: The number of boards.
        duration: The length of the run, s.
    """

    sees_all = True

    def __init__(self, expectation: EventExpectation, count: int, duration: float) -> None:
        super().__init__(expectation.between, duration)
        self._expectation = expectation
        self._bounds = (0, 0) if expectation.never else expectation.count
        self.unit, self.limits = ("", self._bounds) if self._bounds else ("s", self.window)
        self._duration, self._counts = duration, np.zeros(count)
        self._first, self._before, self._after = np.full((3, count), np.nan)
        self._example: Event | None = None  # the first board's first within the window
        self._namesake: Event | None = None  # its first with another index or cause

    @property
    def expected(self) -> str:
        """The expectation in words."""
        label = _label(self._expectation)
        if self._bounds is None:
            return label + self._when
        low, high = self._bounds
        if high == 0:
            return f"no {label}{self._when}"
        return f"{label} {_times(low) if low == high else f'{low} to {high} times'}{self._when}"

    def see(self, span: Span) -> None:
        """Count the events within the window, and note the nearest ones outside it.

        Args:
            span: The next span of the run.
        """
        pattern, inside = self._expectation, self.covers(span)
        for i, events in span.events.items():
            for event in events:
                if event.name != pattern.event:
                    continue
                if not _matches(pattern, event):
                    self._namesake = self._namesake or (event if i == 0 else None)
                elif inside:
                    if not self._counts[i]:
                        self._first[i] = event.time
                        self._example = event if i == 0 else self._example
                    self._counts[i] += event.count
                elif span.start < self.start:
                    self._before[i] = event.time
                elif math.isnan(self._after[i]):
                    self._after[i] = event.time

    def outcome(self) -> Outcome:
        """Decide for each board.

        Returns:
            As `actual`, the event's time, or with `count` and `never` the number of events.
        """
        low, high = self.limits
        if self._bounds:
            margin = np.minimum(self._counts - low if low else np.inf, high - self._counts)
            return Outcome(margin >= 0, self._counts, margin)
        late = np.isnan(self._before) | (self._after - high < low - self._before)
        passed = self._counts > 0
        time = np.where(passed, self._first, np.where(late, self._after, self._before))
        margin = np.minimum(time - low if low else np.inf, high - time)
        return Outcome(passed, time, np.nan_to_num(margin, nan=-self._duration))

    def found(self) -> str:
        """Describe the first board's events.

        Returns:
            The first within the window, or else the nearest miss.
        """
        if self._example:
            counted = f"{_times(self._counts[0])}, first " if self._counts[0] > 1 else ""
            return counted + _told(self._example)
        if self._bounds:
            return "none"
        if not math.isnan(time := self.outcome().actual[0]):
            side = "early" if time < self.window[0] else "late"
            return f"too {side}, at {engineering(time, 's')}"
        return f"none, but {_told(self._namesake)}" if self._namesake else "none"


class OrderJudge(Judge):
    """Judges whether events come in turn. Others may come between them.

    Args:
        expectation: The events and their window.
        count: The number of boards.
        duration: The length of the run, s.
    """

    def __init__(self, expectation: OrderExpectation, count: int, duration: float) -> None:
        super().__init__(expectation.between, duration)
        self._order, self._reached = expectation.order, [0] * count
        self.limits = (len(self._order), math.inf)
        self._story: list[Event] = []  # the first board's first events of the names in question

    @property
    def expected(self) -> str:
        """The expectation in words."""
        return ", then ".join(map(_label, self._order)) + self._when

    def see(self, span: Span) -> None:
        """Move each board on through the order.

        Args:
            span: The next span of the window.
        """
        order, reached = self._order, self._reached
        for i, events in span.events.items():
            for event in events:
                for _ in range(event.count):
                    if reached[i] == len(order) or not _matches(order[reached[i]], event):
                        break
                    reached[i] += 1
        names = {pattern.event for pattern in order}
        self._story += [event for event in span.events.get(0, ()) if event.name in names]
        del self._story[_TOLD + 1 :]

    def outcome(self) -> Outcome:
        """Decide for each board.

        Returns:
            As `actual`, how many of the events came in turn.
        """
        reached = np.array(self._reached, dtype=np.float64)
        return Outcome(reached == len(self._order), reached, reached - len(self._order))

    def found(self) -> str:
        """Describe the first board's events.

        Returns:
            That they came in order, or which one is missing and what came instead.
        """
        reached = self._reached[0]
        if reached == len(self._order):
            return "in that order"
        missing = f"no {_label(self._order[reached])}"
        missing += f" after {_label(self._order[reached - 1])}" if reached else ""
        story = [*map(_told, self._story[:_TOLD]), *["…"] * (len(self._story) > _TOLD)]
        return f"{missing}; there came {', '.join(story)}" if story else missing


class WarningJudge(AfterRun):
    """Judges whether a warning holds a text, in any letter case.

    Args:
        expectation: The text, and whether it must be absent.
        warnings: Each board's warnings that are known before the run.
        later: Gives the warnings that the run itself adds, for a board's place in the batch.
    """

    def __init__(
        self,
        expectation: WarningExpectation,
        warnings: Sequence[Sequence[str]],
        later: Callable[[int], Sequence[str]] = lambda _: (),
    ) -> None:
        super().__init__()
        self._expectation, self._warnings, self._later = expectation, warnings, later
        self.limits = (0, 0) if expectation.never else (1, math.inf)

    def _found(self, board: int) -> list[str]:
        text, warnings = self._expectation.warning.lower(), self._warnings[board]
        return [one for one in (*warnings, *self._later(board)) if text in one.lower()]

    @property
    def expected(self) -> str:
        """The expectation in words."""
        article = "no" if self._expectation.never else "a"
        return f"{article} warning with {self._expectation.warning!r}"

    def conclude(self, reviews: Sequence[Review]) -> None:
        """Add the policy's warnings to those that were known before the run.

        Args:
            reviews: One for each board.
        """
        pairs = zip(self._warnings, reviews, strict=True)
        self._warnings = [[*known, *review.warnings] for known, review in pairs]

    def outcome(self) -> Outcome:
        """Decide for each board.

        Returns:
            As `actual`, the number of warnings that hold the text.
        """
        counts = np.array([len(self._found(n)) for n in range(len(self._warnings))], np.float64)
        passed = (counts > 0) != self._expectation.never
        return Outcome(passed, counts, passed - 1.0)

    def found(self) -> str:
        """Quote the first board's warning.

        Returns:
            The first that holds the text, or `none`.
        """
        return next(iter(self._found(0)), "none")
