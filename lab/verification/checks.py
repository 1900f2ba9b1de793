"""From the results of all trials to the checks of a report."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from backlight_gym.common.arrays import Mask
from backlight_gym.common.units import engineering
from backlight_gym.common.user_text import slug
from backlight_gym.configs.readers.expectations import LOOP_UNITS, LoopExpectation
from backlight_gym.lab.ratings import RATINGS, Margin, limits_of
from backlight_gym.lab.scenarios.report import Report
from backlight_gym.lab.scenarios.running import run_scenario
from backlight_gym.lab.sweeps import statistics
from backlight_gym.lab.sweeps.result import Sweep
from backlight_gym.lab.verification.result import Check, Failure
from backlight_gym.lab.verification.trials import Trial, condition_of, numbered_board, points_of
from backlight_gym.twin.model.board import Board

FAILURES = "failures"
_MOST_DRIVERS = 3


class Ran(NamedTuple):
    """A trial, a word that names its files, and its results."""

    trial: Trial
    stem: str
    sweep: Sweep


class Examiner:
    """Makes the checks. It runs each failure again alone, and reports what that run found.

    Args:
        runs: All the trials.
        min_yield: The share of the random boards on which a check must hold.
    """

    def __init__(self, runs: Sequence[Ran], min_yield: float) -> None:
        self._runs, self._min_yield = runs, min_yield
        self._again = cache(self._run_again)

    def _run_again(self, place: int, n: int) -> Report:
        return run_scenario(self._runs[place].trial.alone(n))

    def _passes(self, holds: Mask) -> bool:
        return bool(holds[0] and (len(holds) == 1 or holds[1:].mean() >= self._min_yield))

    def _failure(self, place: int, n: int, rows: range) -> Failure:
        trial, stem, _ = self._runs[place]
        verdicts = self._again(place, n).expectations[rows.start : rows.stop]
        reasons = tuple(str(verdict) for verdict in verdicts if not verdict.passed)
        file = f"{FAILURES}/{stem}-board-{n}.toml"
        return Failure(n, trial.condition, reasons, file, trial.alone(n))

    def _drivers(self, place: int, holds: Mask) -> tuple[str, ...]:
        found = statistics.drivers(self._runs[place].sweep.values, ~holds, sampled=True)
        return tuple(f"{x.key} ({x.where})" for x in found[:_MOST_DRIVERS])

    def design(self, board: Board, samples: int, seed: int) -> Check:
        """Evaluate the design equations, any of whose warnings fails.

        A recommended range is for nominal values, and so does not bind the random boards.

        Args:
            board: The nominal board.
            samples: The number of random boards.
            seed: Their seed.

        Returns:
            The check.
        """
        boards = [numbered_board(board, seed, n) for n in range(1 + samples)]
        holds, failures = np.ones(len(boards), np.bool_), []
        for point in points_of(board):
            units = [one.varied(point) for one in boards]
            first, *others = (unit.design() for unit in units)
            warnings = [first.warnings]
            warnings += [[x for x in one.warnings if x not in one.advice] for one in others]
            here = np.array([not texts for texts in warnings])
            holds &= here
            if not here.all():
                n = int(here.argmin())
                condition = condition_of(units[n])
                file = f"{FAILURES}/design-{_word(condition)}-board-{n}.toml"
                failures.append(Failure(n, condition, tuple(warnings[n]), file, units[n]))
        actual = f"{_count(holds)}; {failures[0]}" if failures else "no warning"
        return Check("design", self._passes(holds), actual, holds, tuple(failures))

    def scenarios(self) -> Iterator[Check]:
        """Judge each scenario.

        Yields:
            A check for each. It fails with any rating that the scenario breaks, but leaves it to
            that rating's check to show the worst case.
        """
        places = defaultdict(list)
        for place, run in enumerate(self._runs):
            places[run.trial.scenario.name].append(place)
        for name, own in places.items():
            yield self._scenario(name, own)

    def _scenario(self, name: str, places: Sequence[int]) -> Check:
        runs = [self._runs[place] for place in places]
        holds = np.all([run.sweep.passed for run in runs], axis=0)
        failures, broken = [], set[str]()
        for place, (trial, _, sweep) in zip(places, runs, strict=True):
            own, ratings = np.split(sweep.holds, [trial.own])
            broken |= {x for x, row in zip(trial.ratings, ratings, strict=True) if not row.all()}
            if not own.all():
                # The nominal board's failure is the easiest to understand.
                n = int(own.sum(axis=0).argmin()) if own[:, 0].all() else 0
                failures.append((own.all(axis=0).sum(), self._failure(place, n, range(trial.own))))
        if holds.all():
            return Check(name, True, _holding(runs), holds)
        ranked = tuple(failure for _, failure in sorted(failures, key=lambda pair: pair[0]))
        reason = ranked[0] if ranked else f"it breaks the rating of {', '.join(sorted(broken))}"
        actual, drivers = f"{_count(holds)}; {reason}", self._drivers(places[0], holds)
        return Check(name, self._passes(holds), actual, holds, ranked, drivers=drivers)

    def ratings(self, board: Board) -> tuple[list[Check], list[tuple[Margin, str]]]:
        """Find the worst stress on each part.

        Args:
            board: The nominal board.

        Returns:
            A check for each rating that has a limit; and the stress on each other part, with
            where it came.
        """
        checks, unchecked = [], []
        for name in RATINGS:
            rows = {
                place: run.trial.own + run.trial.ratings.index(name)
                for place, run in enumerate(self._runs)
                if name in run.trial.ratings
            }
            if not rows:
                continue
            place, n, margin = self._worst(name, rows)
            trial = self._runs[place].trial
            where = f"{trial.scenario.name} at {trial.condition}" + f", board {n}" * (n > 0)
            if margin.limit is not None:
                checks.append(self._rating(margin, where, rows, place, n))
            elif name in limits_of(board):
                unchecked.append((margin, where))
        return checks, unchecked

    def _worst(self, name: str, rows: dict[int, int]) -> tuple[int, int, Margin]:
        """Return the trial, the board and the margin where a rating comes nearest to breaking."""
        found = []
        for place, row in rows.items():
            trial, _, sweep = self._runs[place]
            n, limit = int(sweep.actual[row].argmax()), limits_of(trial.scenario.board)[name]
            found.append(
                (place, n, Margin.of(name, float(sweep.actual[row, n]), limit, None, False))
            )
        return max(found, key=lambda one: one[2].badness)

    def _rating(
        self, margin: Margin, where: str, rows: dict[int, int], place: int, n: int
    ) -> Check:
        each = [self._runs[p].sweep.holds[row] for p, row in rows.items()]
        holds = np.ones(max(map(len, each)), np.bool_)
        for one in each:
            holds[: len(one)] &= one
        _, value, limit, _ = margin.cells
        actual, failures, drivers = f"{value} against {limit}, in {where}", [], tuple[str, ...]()
        if not holds.all():
            actual = f"{_count(holds)}; {actual}"
            failures.append(self._failure(place, n, range(rows[place], rows[place] + 1)))
            if len(self._runs[place].trial) == len(holds):
                drivers = self._drivers(place, holds)
        name, passed = f"rating/{margin.name}", self._passes(holds)
        return Check(name, passed, actual, holds, tuple(failures), margin, drivers, where)


def _word(condition: str) -> str:
    return slug(condition.replace("-", "minus ").replace(" and ", " "))


def stem_of(trial: Trial) -> str:
    """Name a trial's files.

    Args:
        trial: Any trial.

    Returns:
        Its scenario and its condition as one word, such as `standard-heat-6-v-105-c`.
    """
    return f"{slug(trial.scenario.name)}-{_word(trial.condition)}"


def _count(holds: Mask) -> str:
    failed = f"{int((~holds[1:]).sum())} of {len(holds) - 1} random boards"
    which = ["the nominal board"] * (not holds[0]) + [failed] * (len(holds) > 1)
    return f"fails on {' and '.join(which)}"


def _holding(runs: Sequence[Ran]) -> str:
    """Say how much was run, or for a loop how near it came."""
    least = defaultdict[str, list[float]](list)
    for trial, _, sweep in runs:
        for e, actual in zip(trial.scenario.script.expect, sweep.actual, strict=True):
            if isinstance(e, LoopExpectation) and e.loop != "stable":
                least[e.loop] += actual[np.isfinite(actual)].tolist()
    figures = [f"{x} at least {engineering(min(v), LOOP_UNITS[x])}" for x, v in least.items() if v]
    conditions = "1 condition" if len(runs) == 1 else f"{len(runs)} conditions"
    boards = "the nominal board" if len(runs[0].trial) == 1 else f"{len(runs[0].trial)} boards"
    return "; ".join([f"holds on {boards} at {conditions}", *figures])
