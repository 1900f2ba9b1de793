"""Which boards a sweep runs. Each board depends only on the plan and on its own number."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from backlight_gym.common.checks import whole_number
from backlight_gym.common.errors import located
from backlight_gym.common.units import parse_value
from backlight_gym.configs.readers.board import read_board
from backlight_gym.lab.scenarios.checks import check_fit
from backlight_gym.lab.scenarios.scenario import Scenario
from backlight_gym.twin.model.board import Board, board_keys, unknown_key

MOST_BOARDS = 1_000_000
MOST_RESULTS = 50_000_000  # boards times expectations; each takes 17 bytes
MOST_AXES = 8  # keys in a grid
MOST_VALUES = 1000  # values of one key
DEFAULT_SAMPLES = 1000
CORNERS: tuple[Literal["min", "typ", "max"], ...] = ("min", "typ", "max")

Grid = Mapping[str, Iterable[Any] | str]


@dataclass(frozen=True)
class Plan:
    """The boards of a sweep, in order.

    At each point of the grid, the sweep runs random boards, the three corners, or else the
    nominal board alone.

    Attributes:
        scenario: The scenario, on its nominal board.
        samples: The number of random boards at each point; 0 for none.
        seed: The seed of the random boards.
        corners: Whether to run the chip's minimum, typical and maximum corners.
        grid: The values of each key that is varied; empty for no grid.
    """

    scenario: Scenario
    samples: int
    seed: int
    corners: bool
    grid: dict[str, tuple[float, ...]]

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of values of each of the grid's keys, and then the boards at each point."""
        at_each_point = self.samples or (len(CORNERS) if self.corners else 1)
        return (*map(len, self.grid.values()), at_each_point)

    def __len__(self) -> int:
        return math.prod(self.shape)

    def scenarios(self, numbers: Iterable[int]) -> Iterator[Scenario]:
        """Build some of the sweep's boards.

        Args:
            numbers: The boards, counted from 0.

        Yields:
            The scenario on each of those boards.
        """
        at_each_point = self.shape[-1]
        for point, together in itertools.groupby(numbers, lambda n: n // at_each_point):
            places = np.unravel_index(point, self.shape[:-1]) if self.grid else ()
            pairs = zip(self.grid.items(), places, strict=True)
            nominal = self._nominal({key: values[i] for (key, values), i in pairs})
            for n in together:
                board = nominal.corner(CORNERS[n % len(CORNERS)]) if self.corners else nominal
                if self.samples:
                    board = nominal.sample(np.random.default_rng([self.seed, n]))
                yield replace(self.scenario, nominal=nominal, board=board)

    units = scenarios  # its name in an earlier release

    def _nominal(self, point: Mapping[str, float]) -> Board:
        with located(_place(point)):
            return read_board(self.scenario.nominal, point)

    def columns(self) -> dict[str, str]:
        """Find the values that differ between the sweep's boards.

        Returns:
            The unit of each, by the name that `flat_values` takes.
        """
        keys = board_keys(self.scenario.board.chip)
        varied = set(self.grid)
        for scenario in self.scenarios(sorted({0, len(self) - 1})):
            varied |= scenario.values.keys()
        values = self.scenario.board.values
        return {
            name: key.unit
            for base, key in keys.items()
            if base in varied
            for name in _names(base, values.get(base))
        }

    def check(self) -> None:
        """Build the boards at the grid's extremes, so that an impossible one is refused early."""
        ends = ({min(values), max(values)} for values in self.grid.values())
        for values in itertools.product(*ends) if self.grid else ():
            point = dict(zip(self.grid, values, strict=True))
            board = self._nominal(point)
            with located(_place(point)):
                check_fit(replace(self.scenario, nominal=board, board=board))


def _place(point: Mapping[str, float]) -> str:
    return "the grid at " + ", ".join(f"{key} = {value:g}" for key, value in point.items())


def _names(key: str, value: object) -> list[str]:
    if isinstance(value, tuple):
        return [f"{key}[{j}]" for j in range(1, len(value) + 1)]
    return [key]


def flat_values(boards: list[Board], columns: Iterable[str]) -> list[list[float]]:
    """Tabulate values of several boards.

    Args:
        boards: The boards.
        columns: Dotted keys. A key with a value for each string or lamp takes an index from 1,
            as in `leds.vf_scale[2]`.

    Returns:
        For each column, a list with each board's value.
    """
    table = []
    for column in columns:
        key, _, load = column.removesuffix("]").partition("[")
        values: list[Any] = [board.values[key] for board in boards]
        table.append([each[int(load) - 1] for each in values] if load else values)
    return table


def make_plan(
    scenario: Scenario, samples: int | None, seed: int, corners: bool, grid: Grid | None
) -> Plan:
    """Check a sweep's arguments, and plan its boards.

    Args:
        scenario: The scenario, on its nominal board and with at least one expectation.
        samples: The number of random boards at each point of the grid. None means 1,000, or none
            at all if there are corners or a grid.
        seed: The seed of the random boards.
        corners: Run the chip's three corners instead of random boards.
        grid: The values of each dotted key, as a list or as the text of `--grid`.

    Returns:
        The plan.

    Raises:
        ValueError: If the scenario cannot be swept, or an argument is invalid or too large.
    """
    if not scenario.script.expect:
        raise ValueError(f"{scenario.name} expects nothing, so it has no yield; add an [[expect]]")
    if scenario.values:
        raise ValueError(f"{scenario.name} is on a corner or a sample; sweep its nominal board")
    if scenario.policy is not None:
        raise ValueError("a sweep takes its policy by name or path, so that any worker can load it")
    if samples is not None and corners:
        raise ValueError("give samples or corners, not both")
    if samples is None:
        samples = 0 if corners or grid else DEFAULT_SAMPLES
    else:
        samples = whole_number("samples", samples, 1, MOST_BOARDS)
    if len(grid or {}) > MOST_AXES:
        raise ValueError(f"a grid has at most {MOST_AXES} keys")
    axes = dict(_axis(scenario.nominal, key, values) for key, values in (grid or {}).items())
    if len(axes) < len(grid or {}):
        raise ValueError("a key of the grid is given twice")
    plan = Plan(scenario, samples, whole_number("seed", seed, 0), bool(corners), axes)
    check_size(math.prod(plan.shape), len(scenario.script.expect))
    plan.check()
    return plan


def check_size(boards: int, expectations: int) -> None:
    """Check that a sweep's results are within the limits that let them fit in memory.

    Args:
        boards: The number of boards.
        expectations: The number of the scenario's expectations.

    Raises:
        ValueError: If there are too many boards, or too many results in all.
    """
    if boards > MOST_BOARDS:
        raise ValueError(f"this sweep has {boards:,} boards; the limit is {MOST_BOARDS:,}")
    if boards * expectations > MOST_RESULTS:
        raise ValueError(
            f"{boards:,} boards with {expectations:,} expectations give "
            f"{boards * expectations:,} results; the limit is {MOST_RESULTS:,}"
        )


def _axis(board: Board, name: str, given: Iterable[Any] | str) -> tuple[str, tuple[float, ...]]:
    """Read a grid key's values from a list, or from text: `9V,12V`, `4,7u;10u` or `9:15:7`."""
    name, keys = name.strip().lower(), board_keys(board.chip)
    if name in ("base", "chip", "dimming", board.topology.load_key):
        raise ValueError(f"a grid cannot vary {name}; make a sweep for each")
    if name not in keys:
        raise unknown_key(board.chip, name)
    key = keys[name]
    with located(name):
        if isinstance(given, str) and ":" in given:
            given = _evenly(given, key.unit)
        elif isinstance(given, str):
            given = given.strip("[]").split(";" if ";" in given else ",")
        elif not isinstance(given, Iterable):
            raise ValueError(f"expected a list of values, got {given!r:.60}")
        values = [parse_value(x, key.unit) for x in itertools.islice(given, MOST_VALUES + 1)]
        if not 1 <= len(values) <= MOST_VALUES:
            raise ValueError(f"a grid takes 1 to {MOST_VALUES:,} values of a key")
        if len(set(values)) < len(values):
            raise ValueError("a value of the grid is given twice")
    return name, tuple(key.check(name, value) for value in values)


def _evenly(text: str, unit: str) -> list[float]:
    parts = [part.strip() for part in text.split(":")]
    if len(parts) != 3 or not parts[2].isdecimal():
        raise ValueError(f"a range is from:to:count, such as 9:15:7; got {text!r:.60}")
    count = whole_number("count", int(parts[2]), 2, MOST_VALUES)
    values = np.linspace(parse_value(parts[0], unit), parse_value(parts[1], unit), count)
    return [float(f"{value:.12g}") for value in values]
