"""What `verify` runs: each scenario at each condition, as a sweep over the same boards."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from backlight_gym.common.files import Source
from backlight_gym.common.units import engineering
from backlight_gym.configs.readers.expectations import RatingExpectation
from backlight_gym.lab.ratings import UNRATED, limits_of
from backlight_gym.lab.scenarios.loading import (
    AUTOMOTIVE,
    FIRMWARE,
    STANDARD,
    ScenarioSource,
    load_scenarios,
)
from backlight_gym.lab.scenarios.scenario import Scenario
from backlight_gym.lab.sweeps.plan import Plan
from backlight_gym.twin.model.board import Board

#: A supply and an ambient, by their keys.
Point = Mapping[str, float]
#: The scenario that measures the loop.
STABILITY = f"{STANDARD}/stability"


def points_of(board: Board) -> list[Point]:
    """List the conditions at which a board is verified.

    Args:
        board: The nominal board.

    Returns:
        Its own supply and ambient, and then each other corner of its `[conditions]`.
    """
    pairs = dict.fromkeys([(board["vin"], board["ambient"]), *board.corners_of_conditions()])
    return [{"vin": vin, "ambient": ambient} for vin, ambient in pairs]


def condition_of(board: Board) -> str:
    """Name the condition that a board is in.

    Args:
        board: Any board.

    Returns:
        Such as "6 V and 105 °C".
    """
    return f"{engineering(board['vin'], 'V')} and {engineering(board['ambient'], '°C')}"


def numbered_board(nominal: Board, seed: int, n: int) -> Board:
    """Make one of the boards that are verified. It has the same errors under any condition.

    Args:
        nominal: The design.
        seed: The seed of the random boards.
        n: Its number. Board 0 is the nominal one.

    Returns:
        The board.
    """
    return nominal.sample(np.random.default_rng([seed, n])) if n else nominal


@dataclass(frozen=True)
class Trial(Plan):
    """One scenario at one condition, on the nominal board and then on `samples` random ones.

    Its script expects first what the scenario does, and then each of `ratings`.

    Attributes:
        point: Values that each board takes as a unit, so that a policy does not know of them.
        ratings: The ratings that it follows. Those without a limit come last.
    """

    point: Point
    ratings: tuple[str, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of boards."""
        return (1 + self.samples,)

    @property
    def own(self) -> int:
        """How many of its expectations are the scenario's own."""
        return len(self.scenario.script.expect) - len(self.ratings)

    @property
    def condition(self) -> str:
        """Its supply and ambient, in words."""
        return condition_of(self.scenario.board.varied(self.point))

    def scenarios(self, numbers: Iterable[int]) -> Iterator[Scenario]:
        """Build some of its boards.

        Args:
            numbers: Theirs.

        Yields:
            The scenario on each.
        """
        for n in numbers:
            board = numbered_board(self.scenario.nominal, self.seed, n)
            yield replace(self.scenario, board=board.varied(self.point) if self.point else board)

    def alone(self, n: int) -> Scenario:
        """Make the scenario that repeats one board's run.

        Args:
            n: The board's number.

        Returns:
            The scenario, which expects no rating that has no limit, and so can be saved.
        """
        (case,) = self.scenarios([n])
        expect = case.script.expect[: len(case.tables["expect"])]
        return replace(case, script=case.script.model_copy(update={"expect": expect}))


def plan_trials(
    board: Board,
    scenarios: Sequence[ScenarioSource],
    firmware: Source | None,
    samples: int,
    seed: int,
    allow_code: bool,
) -> list[Trial]:
    """List all that is to run.

    Args:
        board: The nominal board.
        scenarios: The user's, and any further suites.
        firmware: What runs the firmware suite, if anything.
        samples: The number of random boards.
        seed: Their seed.
        allow_code: Whether a scenario's file may name a policy that runs code.

    Returns:
        The trials. Those that would repeat another are left out.
    """
    points, trials = points_of(board), list[Trial]()
    named = {x.lower() for x in scenarios if isinstance(x, str)} & {STANDARD, AUTOMOTIVE}
    suites = {STANDARD: points}
    if AUTOMOTIVE in named or any(key.startswith("automotive.") for key in board.values):
        suites[AUTOMOTIVE] = [{"ambient": point["ambient"]} for point in points]  # it sets `vin`
    for suite, own_points in suites.items():
        for point in own_points:  # a suite's levels follow from the board, and so from the point
            cases = load_scenarios(suite, board=board, overrides=point)
            trials += [_trial(case, {}, samples, seed) for case in cases]

    others = (x for x in scenarios if not (isinstance(x, str) and x.lower() in named))
    loaded = [(x, samples) for x in load_scenarios(*others, board=board, allow_code=allow_code)]
    if firmware is not None:  # which is too slow for many boards
        loaded += [(x, 0) for x in load_scenarios(FIRMWARE, board=board, policy=firmware)]
    names = {trial.scenario.name for trial in trials}
    for case, count in loaded:
        _check_own(case, names)
        for point in points:
            free = {key: x for key, x in point.items() if key not in case.script.overrides}
            trials.append(_trial(case, free, count, seed))
    return list({(x.scenario.name, x.condition): x for x in trials}.values())


def _check_own(case: Scenario, names: set[str]) -> None:
    if case.values:
        raise ValueError(f"{case.name} is on a corner or a sample; verify takes nominal boards")
    if case.policy is not None:
        raise ValueError("verify takes a policy by name or path, so that any worker can load it")
    if case.name in names:
        raise ValueError(f"two scenarios are named {case.name!r}; give one another name")
    names.add(case.name)


def _trial(case: Scenario, point: Point, samples: int, seed: int) -> Trial:
    """Put an expectation on every rating that is not waived in the place of the scenario's own."""
    typed: Any = case.tables.get("expect", [])
    pairs = zip([typed] if isinstance(typed, Mapping) else typed, case.script.expect, strict=True)
    own = [pair for pair in pairs if not isinstance(pair[1], RatingExpectation)]
    limits = {x: limit for x, limit in limits_of(case.board).items() if x not in case.script.waive}
    ratings = sorted(limits, key=lambda name: limits[name] == UNRATED)
    tables = [table for table, _ in own] + [{"rating": x} for x in ratings if limits[x] != UNRATED]
    expect = (*(e for _, e in own), *(RatingExpectation(rating=name) for name in ratings))
    script = case.script.model_copy(update={"expect": expect})
    case = replace(case, script=script, tables={**case.tables, "expect": tables})
    return Trial(case, samples, seed, False, {}, point, tuple(ratings))
