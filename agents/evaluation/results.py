"""A benchmark's result: every episode's return, the scores that follow, and its file."""

import json
import re
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, FiniteFloat, model_validator

from backlight_gym.agents.evaluation.aggregates import Score
from backlight_gym.agents.evaluation.suites import Suite
from backlight_gym.common.arrays import Floats
from backlight_gym.common.files import Source, read_json, user_path
from backlight_gym.common.guard import own_files
from backlight_gym.common.writing import check_writable, write_text
from backlight_gym.configs.readers.schema import Count, Schema, Whole

Side = Literal["own", "held_out"]
#: A problem's two boards: the task's own, and the suite's held-out design.
SIDES: tuple[Side, ...] = ("own", "held_out")
FEWEST_SEEDS = 3
_FORMAT = 1
_DERIVED = ("score", "own_boards", "held_out_boards", "problems", "notes")


class Returns(Schema):
    """The return of each episode on one board of one problem.

    Attributes:
        open_loop: Those of the policy that scores 0.
        classical: Those of the policy that scores 1.
        runs: Those of each training run.
        findings: For each kind of finding, the episodes that have it, summed over the runs.
    """

    open_loop: list[FiniteFloat]
    classical: list[FiniteFloat]
    runs: list[list[FiniteFloat]]
    findings: dict[str, Whole]


class Result(Schema):
    """What `benchmark` measured. Every score is worked out from `returns`.

    Attributes:
        version: The version of backlight-gym that measured it.
        label: The name of its row in a leaderboard.
        suite: The suite, whole.
        episodes: How many each run played on each board.
        seeds: The training seeds. A policy without any has one run, whose seed is None.
        steps: The most environment steps that training one run took, or None if that is unknown.
        returns: By environment, and then by `own` and `held_out`.
    """

    version: str
    label: Annotated[str, Field(min_length=1, max_length=100)]
    suite: Suite
    episodes: Count
    seeds: Annotated[list[Whole | None], Field(min_length=1)]
    steps: Whole | None
    returns: dict[str, dict[Side, Returns]]

    @model_validator(mode="after")
    def _complete(self) -> Self:
        envs = [problem.env for problem in self.suite.problems]
        if sorted(self.returns) != sorted(envs):
            raise ValueError("returns must have each of the suite's problems, and no other")
        for env in envs:  # JSON's keys have no order, so take the suite's
            self.returns[env] = self.returns.pop(env)
        for env, sides in self.returns.items():
            shapes = [[*map(len, (x.open_loop, x.classical, *x.runs))] for x in sides.values()]
            if shapes != [[self.episodes] * (2 + len(self.seeds))] * len(SIDES):
                raise ValueError(f"{env} needs a return for each board, seed and episode")
        return self

    def normalised(self, sides: Sequence[Side] = SIDES) -> dict[str, Floats]:
        """Scale each run's mean return, so that `open-loop` has 0 and `classical` has 1.

        Args:
            sides: The boards whose episodes count.

        Returns:
            A score for each run, by environment. A problem is left out if `classical` does not beat
            `open-loop` on these episodes, since it then has no scale.
        """
        scores = {}
        for env, returns in self.returns.items():
            rows = [[x.open_loop, x.classical, *x.runs] for x in map(returns.__getitem__, sides)]
            zero, one, *runs = np.concatenate(rows, axis=1).mean(axis=1)
            if one > zero:
                scores[env] = (np.array(runs) - zero) / (one - zero)
        return scores

    def score(self, sides: Sequence[Side] = SIDES) -> Score | None:
        """Aggregate the normalised scores of all runs and problems.

        Args:
            sides: The boards whose episodes count.

        Returns:
            Their interquartile mean with its interval, or None if no problem has a scale.
        """
        scores = list(self.normalised(sides).values())
        return Score.of(np.array(scores).T) if scores else None

    @property
    def notes(self) -> list[str]:
        """Each way in which this result falls short of the protocol."""
        suite, notes = self.suite, []
        if self.episodes != suite.episodes:
            notes.append(f"It has {self.episodes} episodes a board, not {suite.episodes}.")
        if self.steps != 0 and len(self.seeds) < FEWEST_SEEDS:
            notes.append(f"It has fewer than {FEWEST_SEEDS} training seeds.")
        if self.steps is None:
            notes.append("The steps of its training are not known.")
        elif self.steps > suite.budget:
            notes.append(f"It took {self.steps:,} steps, over the budget of {suite.budget:,}.")
        for sides in (SIDES, *([side] for side in SIDES)):
            scaled, where = self.normalised(sides), " and ".join(sides).replace("_", "-")
            notes += [
                f"{env} is left out of the score on {where} boards, where classical does not beat "
                "open-loop in these episodes."
                for env in self.returns
                if env not in scaled
            ]
        return notes

    def to_json(self) -> dict[str, Any]:
        """Lay the result out as its file holds it.

        Returns:
            The attributes, and for readers without this package the scores and the notes.
        """
        parts: dict[str, Sequence[Side]] = {"score": SIDES}
        parts |= {f"{side}_boards": [side] for side in SIDES}
        scores = {name: (x := self.score(sides)) and asdict(x) for name, sides in parts.items()}
        problems = {env: runs.tolist() for env, runs in self.normalised().items()}
        derived = {**scores, "problems": problems, "notes": self.notes}
        return {"format": _FORMAT, **derived, **self.model_dump()}

    def save(self, path: Source) -> None:
        """Write the result file.

        Args:
            path: The file. Only an earlier result is replaced.

        Raises:
            ValueError: If another file is there.
        """
        check_replaceable(path := user_path(path))
        text = json.dumps(self.to_json(), indent=1)
        # One line for each list of numbers. A string cannot match, since it holds no line break.
        text = re.sub(r"\[\n[-+\de.,\s]+\]", lambda row: "".join(row[0].split()), text)
        write_text(path, text + "\n")


def load_result(path: Source) -> Result:
    """Read a result file. Its stored scores are not trusted, but worked out again.

    Args:
        path: The file.

    Returns:
        The result.

    Raises:
        ValueError: If the file is damaged, incomplete or of a newer format.
    """
    data = read_json(user_path(path), _FORMAT)
    return Result.read({key: x for key, x in data.items() if key not in _DERIVED}, path)


def check_replaceable(path: Path) -> None:
    """Check that a result can be written, and would replace nothing but an earlier result.

    Args:
        path: The file.

    Raises:
        ValueError: If it would.
    """
    check_writable(path)
    if path.is_file() and path.stat().st_size:
        try:
            with own_files(path):
                load_result(path)
        except ValueError:
            raise ValueError(f"{path} is no result file, and would be lost; name another") from None
