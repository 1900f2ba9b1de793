"""A suite: scenarios that are written anew for each board, from its design."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from backlight_gym.common.errors import unknown
from backlight_gym.lab.scenarios.procedure import Procedure
from backlight_gym.twin.model.board import Board

#: Writes one scenario. The first line of its docstring is that scenario's summary.
Builder = Callable[[Procedure], None]


def by_name(builders: Iterable[Builder]) -> dict[str, Builder]:
    """Name scenarios after the functions that write them.

    Args:
        builders: The functions.

    Returns:
        Each by its name, with hyphens for underscores.
    """
    return {build.__name__.replace("_", "-"): build for build in builders}


@dataclass(frozen=True)
class Suite:
    """A group of scenarios that any board can run.

    Attributes:
        name: The group's name.
        cases: What writes each scenario, by its name.
        finish: Adds what all of them expect.
        applies: Tells whether the scenario of a name makes sense on a board.
    """

    name: str
    cases: Mapping[str, Builder]
    finish: Builder = Procedure.expect_ratings
    applies: Callable[[str, Board], bool] = lambda name, board: True

    def summary(self, name: str) -> str:
        """Describe one scenario.

        Args:
            name: A key of `cases`.

        Returns:
            One line.
        """
        return (self.cases[name].__doc__ or "").partition("\n")[0].rstrip(".")

    def cases_for(self, board: Board) -> list[str]:
        """List the scenarios, without those for faults and protections that a board lacks.

        Args:
            board: The nominal board.

        Returns:
            Their names.
        """
        return [name for name in self.cases if self.applies(name, board)]

    def case(self, name: str, board: Board) -> dict[str, Any]:
        """Write one scenario for a board.

        Args:
            name: A key of `cases`.
            board: The nominal board.

        Returns:
            Its keys, as `load_scenario` takes them.

        Raises:
            ValueError: If there is no such scenario, or it does not apply to the board.
        """
        if name not in self.cases:
            raise unknown(f"scenario of the {self.name} suite", name, self.cases)
        if not self.applies(name, board):
            raise ValueError(f"{self.name}/{name} does not apply to {board.chip.name}")
        procedure = Procedure(board)
        self.cases[name](procedure)
        self.finish(procedure)
        return {"summary": self.summary(name), **procedure.tables()}
