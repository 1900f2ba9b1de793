"""Judges of what a policy did: its mistakes, and the text that its serial port sent."""

import math
from collections.abc import Sequence

import numpy as np

from backlight_gym.common.units import engineering
from backlight_gym.configs.readers.expectations import FindingsExpectation, SerialExpectation
from backlight_gym.lab.player.span import Span
from backlight_gym.lab.scenarios.judge import Judge, Outcome
from backlight_gym.lab.scenarios.review import Review

NO_FINDING = "no finding"
_QUOTED = 200  # characters


class _ReviewJudge(Judge):
    _reviews: Sequence[Review] = ()

    def see(self, span: Span) -> None:
        """Do nothing, since the reviews say it all."""

    def conclude(self, reviews: Sequence[Review]) -> None:
        self._reviews = reviews


class FindingsJudge(_ReviewJudge):
    """Judges whether the policy made just the mistakes that are expected.

    Args:
        expectation: Their names.
    """

    limits = (0, 0)

    def __init__(self, expectation: FindingsExpectation) -> None:
        super().__init__(None, 0.0)
        self._names = expectation.findings

    @property
    def expected(self) -> str:
        """The expectation in words."""
        return f"just {' and '.join(self._names)}" if self._names else NO_FINDING

    def outcome(self) -> Outcome:
        """Decide for each board.

        Returns:
            As `actual`, the number of findings that are unexpected or missing.
        """
        wrong = [{x.name for x in review.findings} ^ set(self._names) for review in self._reviews]
        counts = np.array(list(map(len, wrong)), np.float64)
        return Outcome(counts == 0, counts, -counts)

    def found(self) -> str:
        """Describe the first board's findings.

        Returns:
            Each with its time and what was measured, or `none`.
        """
        found = self._reviews[0].findings
        return (
            "; ".join(f"{x.name} at {engineering(x.time, 's')}: {x.detail}" for x in found)
            or "none"
        )


class SerialJudge(_ReviewJudge):
    """Judges whether the serial port sent a text, all of it within a window.

    Args:
        expectation: The text, the window, and whether it must be absent.
        duration: The length of the run, s.
    """

    def __init__(self, expectation: SerialExpectation, duration: float) -> None:
        super().__init__(expectation.between, duration)
        self._text, self._never = expectation.serial.replace("\r\n", "\n"), expectation.never
        self.limits = (0, 0) if self._never else (1, math.inf)

    @property
    def expected(self) -> str:
        """The expectation in words."""
        return f"{'no ' * self._never}serial text {self._text!r}{self._when}"

    def outcome(self) -> Outcome:
        """Decide for each board.

        Returns:
            As `actual`, how often the text came.
        """
        texts = (review.serial.text(*self.window) for review in self._reviews)
        counts = np.array([text.count(self._text) for text in texts], np.float64)
        passed = (counts > 0) != self._never
        return Outcome(passed, counts, passed - 1.0)

    def found(self) -> str:
        """Quote the first board.

        Returns:
            What it sent within the window, from near the expected text if that is there.
        """
        text = self._reviews[0].serial.text(*self.window)
        first = max(text.find(self._text) - _QUOTED // 4, 0)
        cut = "..." * (len(text) > first + _QUOTED)
        return f"{'...' * bool(first)}{text[first : first + _QUOTED]!r}{cut}" if text else "nothing"
