"""What came of one scenario."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

from backlight_gym.lab.scenarios.timeline import Spell
from backlight_gym.twin.engine.events import Event

NOTHING_EXPECTED = "this scenario expects nothing, so it cannot fail; add an [[expect]] table"


@dataclass(frozen=True)
class Verdict:
    """What came of one expectation."""

    name: str  # the scenario's own for it, if any
    passed: bool
    expected: str
    actual: str
    value: float | None  # the number behind `actual`; None for a time that never came
    unit: str

    def __str__(self) -> str:
        return f"{self.name}: " * bool(self.name) + f"expected {self.expected}; got {self.actual}"


@dataclass(frozen=True)
class Report:
    """`check()` raises an AssertionError unless every expectation holds."""

    name: str
    board: str
    duration: float  # s
    seed: int
    expectations: tuple[Verdict, ...]
    warnings: tuple[str, ...]
    events: tuple[Event, ...] = field(repr=False)
    faults: tuple[Spell, ...] = field(repr=False)  # random ones too, as they were drawn
    trace: dict[str, Any] = field(repr=False, compare=False)
    elapsed: float = field(repr=False, compare=False)  # on the wall clock, s

    @property
    def failures(self) -> tuple[Verdict, ...]:
        return tuple(verdict for verdict in self.expectations if not verdict.passed)

    @property
    def passed(self) -> bool:
        return not self.failures

    def __bool__(self) -> bool:
        """So that `assert run_scenario(...)` means what it says."""
        return self.passed

    def check(self) -> None:
        """For a test. A scenario that expects nothing fails here, since it would test nothing."""
        __tracebackhide__ = True  # pytest then points at the caller
        if not self.expectations:
            raise AssertionError(f"{self.name}: {NOTHING_EXPECTED}")
        if self.failures:
            lines = "".join(f"\n  {verdict}" for verdict in self.failures)
            raise AssertionError(f"{self.name} failed on {self.board}:{lines}")

    def to_json(self) -> dict[str, Any]:
        heading = {"name": self.name, "board": self.board, "passed": self.passed}
        return {
            **heading,
            "duration": self.duration,
            "seed": self.seed,
            "expectations": [asdict(verdict) for verdict in self.expectations],
            "warnings": list(self.warnings),
            "events": [asdict(event) for event in self.events],
            "faults": [asdict(spell) for spell in self.faults],
        }


def finite(value: float) -> float | None:
    """JSON has no NaN and no infinity."""
    return float(value) if math.isfinite(value) else None
