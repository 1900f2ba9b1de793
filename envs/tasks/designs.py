"""The design around which an episode draws its board: one, one of a list, or a sampler's."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from backlight_gym.common.files import Source
from backlight_gym.configs.readers.board import load_board, read_board
from backlight_gym.twin.model.board import Board

Sampler = Callable[[np.random.Generator], Source | Board]
#: A board, a list of boards, or a function from a random generator to a board.
OwnBoards = Source | Board | Sequence[Source | Board] | Sampler


class Designs:
    """The boards of an environment. They must be of one kind, since they share a batch.

    Args:
        given: The user's keyword `board`.
        default: The task's own board.
        overrides: Values for each of the boards, by dotted key.

    Attributes:
        nominal: The board to which the open-loop curve and the sensors' scales belong. It is the
            first of a list. With a sampler it is the task's own, or if that is of another kind,
            the one that the sampler draws from seed 0.

    Raises:
        ValueError: If the list is empty, a board cannot be read, or the boards differ in kind.
    """

    def __init__(
        self, given: OwnBoards | None, default: str, overrides: Mapping[str, Any] | None
    ) -> None:
        self._sampler, self._overrides = given if callable(given) else None, overrides
        sources: Sequence[Any]
        if callable(given):
            drawn = read_board(given(np.random.default_rng(0)))
            sources = [default if read_board(default).kind == drawn.kind else drawn]
        elif isinstance(given, list | tuple):
            sources = given
        else:
            sources = [default if given is None else given]
        if not sources:
            raise ValueError("board is an empty list")
        self._listed = [load_board(source, overrides) for source in sources]
        self.nominal = self._listed[0]
        for board in self._listed:
            self._check(board)

    def draw(self, seed: int) -> Board:
        """Choose an episode's design. Each of a list is equally likely.

        Args:
            seed: The seed of the episode's board. The choice takes nothing from that stream.

        Returns:
            The design.

        Raises:
            ValueError: If the sampler returns no board of the environment's kind.
        """
        if self._sampler is None and len(self._listed) == 1:
            return self.nominal
        rng = np.random.default_rng([seed, 1])
        if self._sampler is None:
            return self._listed[rng.integers(len(self._listed))]
        return self._check(read_board(self._sampler(rng), self._overrides))

    def _check(self, board: Board) -> Board:
        if board.kind != self.nominal.kind:
            raise ValueError(
                "an environment's boards need one chip, dimming mode and string or lamp count; "
                f"got {self.nominal.kind} and {board.kind}"
            )
        return board
