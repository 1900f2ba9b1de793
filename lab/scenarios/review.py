"""What can be said of a policy only once its scenario is over: its mistakes, and what it sent."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from backlight_gym.agents.evaluation.findings import Finding, Inspection
from backlight_gym.common.arrays import Floats
from backlight_gym.common.glitches import Glitch
from backlight_gym.common.units import engineering
from backlight_gym.envs.problem import Problem

#: The most control steps × boards in which findings are looked for. Each takes about 200 bytes.
MOST_REVIEWED = 2**22


class Transcript(NamedTuple):
    """What one board's serial port sent.

    Attributes:
        times: When each byte began, s.
        data: The bytes.
    """

    times: Floats
    data: bytes

    def text(self, start: float = 0.0, end: float = np.inf) -> str:
        """Read a part of it.

        Args:
            start: From when, s.
            end: Until when, s.

        Returns:
            The text, in which each line ends in a plain line feed.
        """
        first, last = np.searchsorted(self.times, [start, end])
        return self.data[first:last].decode(errors="replace").replace("\r\n", "\n")


class Review(NamedTuple):
    """What a policy did on one board.

    Attributes:
        findings: Its mistakes.
        warnings: The datasheet's advice that it broke, in words.
        serial: What its serial port sent.
    """

    findings: Sequence[Finding] = ()
    warnings: Sequence[str] = ()
    serial: Transcript = Transcript(np.zeros(0), b"")


class Reviewer:
    """Keeps each control step of a batch, and at the end runs the checks that `evaluate` runs.

    Args:
        problem: The definition of the policy's environment.
        seed: The scenario's, by which findings name the run.
    """

    def __init__(self, problem: Problem, seed: int) -> None:
        self._problem, self._seed = problem, seed
        self._steps: dict[str, list[Floats]] = defaultdict(list)

    def add(self, facts: Mapping[str, Floats]) -> None:
        """Take in a control step.

        Args:
            facts: The entries in `COLUMNS` of the findings, each with one value a board.
        """
        for name, values in facts.items():
            self._steps[name].append(np.array(values, np.float64))

    def review(self, board: int, glitches: Sequence[Glitch]) -> Review:
        """Check one board's run.

        Args:
            board: Its place in the batch.
            glitches: Those of its dimming pin.

        Returns:
            Its findings and warnings.
        """
        inspection = Inspection(self._problem)
        if self._steps:
            facts = {name: x[:, board : board + 1] for name, x in self._columns.items()}
            inspection.add([self._seed], facts, [glitches])
        warnings = [
            f"at {engineering(x.time, 's')}, {x.summary[0].lower()}{x.summary[1:]}: "
            f"{x.detail} ({x.name})"
            for x in inspection.advice()
        ]
        return Review(inspection.findings(), warnings)

    @cached_property
    def _columns(self) -> dict[str, Floats]:
        return {name: np.array(rows) for name, rows in self._steps.items()}
