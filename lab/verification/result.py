"""What `verify` found."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from backlight_gym.common.arrays import Mask
from backlight_gym.lab.loop.result import Loop, Suggestion
from backlight_gym.lab.ratings import Margin
from backlight_gym.lab.scenarios.scenario import Scenario
from backlight_gym.lab.sweeps.statistics import yield_interval
from backlight_gym.twin.model.board import Board

REPORT = "report.html"


@dataclass(frozen=True)
class Failure:
    """The worst board on which a check fails at one condition.

    Attributes:
        board: Its number. Board 0 is the nominal one.
        condition: The supply and the ambient, in words.
        reasons: What was expected, and what the board did.
        file: A file that repeats it, relative to the report.
        case: What that file holds: a scenario for `run`, or a board for `board`.
    """

    board: int
    condition: str
    reasons: tuple[str, ...]
    file: str
    case: Scenario | Board = field(repr=False, compare=False)

    def __str__(self) -> str:
        which = f"board {self.board}" if self.board else "the nominal board"
        return f"{which} at {self.condition}: {'; '.join(self.reasons)}"


@dataclass(frozen=True, eq=False)
class Check:
    """The design equations, one scenario or one rating, over all conditions and boards.

    Attributes:
        name: "design", the scenario's name, or "rating/" and the rating's.
        passed: Whether it holds on the nominal board, and on enough of the random ones.
        actual: What was found, in words.
        holds: Whether it holds under every condition, for each board that it ran on.
        failures: The worst board at each condition where any fails, the worst condition first.
        margin: A rating's worst margin.
        drivers: The values on which failing depends, in words, the strongest first.
        where: The scenario, condition and board of that margin.
    """

    name: str
    passed: bool
    actual: str
    holds: Mask = field(repr=False)
    failures: tuple[Failure, ...] = ()
    margin: Margin | None = None
    drivers: tuple[str, ...] = ()
    where: str = ""

    def to_json(self) -> dict[str, Any]:
        """Give the check as plain data.

        Returns:
            One entry of the `checks` that `verify --json` prints.
        """
        names = ("board", "condition", "reasons", "file")
        return {
            "name": self.name,
            "passed": self.passed,
            "actual": self.actual,
            "boards": len(self.holds),
            "failed": int((~self.holds).sum()),
            "margin": self.margin and asdict(self.margin),
            "drivers": list(self.drivers),
            "failures": [{name: getattr(x, name) for name in names} for x in self.failures],
        }


@dataclass(frozen=True, eq=False)
class Verification:
    """The verdict on a design. It is true if the design passes.

    Attributes:
        board: The nominal board.
        folder: Where the report and the failures' files are.
        samples: The number of random boards.
        seed: Their seed.
        min_yield: The share of them that must pass.
        checks: The design equations, each scenario, and each rating that has a limit.
        unchecked: The highest stress on each part that has no rating, and where it came.
        loops: The nominal board's loop under each condition, by its name.
        suggestion: Values for COMP that were checked on the twin, if the loop fails.
    """

    board: Board = field(repr=False)
    folder: Path
    samples: int
    seed: int
    min_yield: float
    checks: tuple[Check, ...] = field(repr=False)
    unchecked: tuple[tuple[Margin, str], ...] = field(repr=False)
    loops: dict[str, Loop] = field(repr=False)
    suggestion: Suggestion | None = None

    @property
    def report(self) -> Path:
        """The HTML report."""
        return self.folder / REPORT

    @property
    def good_boards(self) -> int:
        """How many random boards pass every check under every condition."""
        ran = [check.holds for check in self.checks if len(check.holds) > self.samples]
        return sum(all(holds[n] for holds in ran) for n in range(1, self.samples + 1))

    @property
    def yield_(self) -> float:
        """Their share. Without random boards, it is 1 if the nominal board passes, and else 0."""
        if not self.samples:
            return float(all(check.passed for check in self.checks))
        return self.good_boards / self.samples

    @property
    def interval(self) -> tuple[float, float]:
        """The yield's 95 % confidence interval."""
        return yield_interval(self.good_boards, self.samples)

    @property
    def passed(self) -> bool:
        """Whether every check passes, and the yield is high enough."""
        return all(check.passed for check in self.checks) and self.yield_ >= self.min_yield

    def __bool__(self) -> bool:
        """So that `assert verify(...)` means what it says."""
        return self.passed

    @property
    def warnings(self) -> list[str]:
        """What fails no check, but should be known."""
        return [text for margin, _ in self.unchecked if (text := margin.warning)]

    def to_json(self) -> dict[str, Any]:
        """Give the result as plain data.

        Returns:
            What `verify --json` prints.
        """
        return {
            "board": self.board.name,
            "passed": self.passed,
            "yield": self.yield_,
            "interval": list(self.interval),
            "samples": self.samples,
            "seed": self.seed,
            "conditions": list(self.loops),
            "checks": [check.to_json() for check in self.checks],
            "unchecked": [
                {"name": x.name, "value": x.value, "unit": x.unit, "where": where}
                for x, where in self.unchecked
            ],
            "warnings": self.warnings,
            "suggestion": self.suggestion and asdict(self.suggestion),
            "report": str(self.report),
        }
