"""What came of one scenario."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

from backlight_gym.agents.evaluation.findings import Finding
from backlight_gym.lab.ratings import Margin
from backlight_gym.lab.scenarios.script_timeline import Spell
from backlight_gym.twin.engine.events import Event

NOTHING_EXPECTED = "this scenario expects nothing, so it cannot fail; add an [[expect]] table"


@dataclass(frozen=True)
class Verdict:
    """The result of one expectation.

    Attributes:
        name: The scenario's own name for it, if any.
        passed: Whether it holds.
        expected: The expectation in words.
        actual: What the board did, in words.
        value: The number behind `actual`, or None for a time that never came.
        unit: The unit of `value`.
    """

    name: str
    passed: bool
    expected: str
    actual: str
    value: float | None
    unit: str

    def __str__(self) -> str:
        return f"{self.name}: " * bool(self.name) + f"expected {self.expected}; got {self.actual}"


@dataclass(frozen=True)
class Report:
    """The result of one scenario. It is true if every expectation holds.

    Attributes:
        name: The scenario's name.
        board: The board's name.
        duration: The simulated time, s.
        seed: The seed of the random faults and the sensors' noise.
        expectations: A verdict for each `[[expect]]` table, in the file's order.
        warnings: The board's, and the datasheet's rules and the ratings that the script breaks.
        events: The twin's log.
        faults: The faults that held, random ones included.
        trace: The signals that `run_scenario` was asked to keep, and their `time`.
        elapsed: How long the run took on the wall clock, s.
        findings: The mistakes of firmware, or of any policy if the script expects `findings`.
        serial: What firmware sent on its serial port.
        ratings: The worst margin of each rating, and the stress on each part that has none.
    """

    name: str
    board: str
    duration: float
    seed: int
    expectations: tuple[Verdict, ...]
    warnings: tuple[str, ...]
    events: tuple[Event, ...] = field(repr=False)
    faults: tuple[Spell, ...] = field(repr=False)
    trace: dict[str, Any] = field(repr=False, compare=False)
    elapsed: float = field(repr=False, compare=False)
    findings: tuple[Finding, ...] = field(default=(), repr=False)
    serial: str = field(default="", repr=False)
    ratings: tuple[Margin, ...] = field(default=(), repr=False)

    @property
    def failures(self) -> tuple[Verdict, ...]:
        """The verdicts of the expectations that do not hold."""
        return tuple(verdict for verdict in self.expectations if not verdict.passed)

    @property
    def passed(self) -> bool:
        """Whether every expectation holds."""
        return not self.failures

    def __bool__(self) -> bool:
        """So that `assert run_scenario(...)` means what it says."""
        return self.passed

    def check(self) -> None:
        """Fail a test unless every expectation holds.

        Raises:
            AssertionError: With expected and actual for each failure. One that expects nothing
                fails too, since it would test nothing.
        """
        __tracebackhide__ = True  # pytest then points at the caller
        if not self.expectations:
            raise AssertionError(f"{self.name}: {NOTHING_EXPECTED}")
        if self.failures:
            lines = "".join(f"\n  {verdict}" for verdict in self.failures)
            raise AssertionError(f"{self.name} failed on {self.board}:{lines}")

    def to_json(self) -> dict[str, Any]:
        """Give the report as plain data.

        Returns:
            What `run --json` prints for one scenario, which leaves out the trace.
        """
        heading = {"name": self.name, "board": self.board, "passed": self.passed}
        return {
            **heading,
            "duration": self.duration,
            "seed": self.seed,
            "expectations": [asdict(verdict) for verdict in self.expectations],
            "warnings": list(self.warnings),
            "ratings": [asdict(margin) for margin in self.ratings],
            "events": [asdict(event) for event in self.events],
            "faults": [asdict(spell) for spell in self.faults],
            "findings": [asdict(finding) for finding in self.findings],
            "serial": self.serial,
        }


def finite(value: float) -> float | None:
    """Make a number fit for JSON, which has no NaN and no infinity.

    Args:
        value: Any number.

    Returns:
        The number, or None if it is not finite.
    """
    return float(value) if math.isfinite(value) else None
