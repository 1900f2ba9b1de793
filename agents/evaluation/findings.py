"""Mistakes that a mean return hides, found in the true light and commands of any policy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from backlight_gym.agents.evaluation.checks import CHECKS
from backlight_gym.agents.evaluation.evidence import COLUMNS as COLUMNS
from backlight_gym.agents.evaluation.evidence import Evidence
from backlight_gym.common.arrays import Floats
from backlight_gym.common.glitches import Glitch
from backlight_gym.envs.problem import Problem


@dataclass(frozen=True)
class Finding:
    """One kind of mistake, with the episode that shows it most clearly.

    Attributes:
        name: The kind, such as `flash`.
        summary: One sentence that explains the kind.
        episodes: In how many episodes it happened.
        seed: The seed of the worst of them.
        time: When it was worst in that episode, s.
        detail: What was measured at that time.
    """

    name: str
    summary: str
    episodes: int
    seed: int
    time: float
    detail: str


class Inspection:
    """Gathers the findings of one policy, batch by batch.

    Args:
        problem: The definition of the environment that the policy plays.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._episodes = dict.fromkeys(CHECKS, 0)
        self._worst: dict[str, tuple[float, int, float, str]] = {}

    def add(
        self,
        seeds: Sequence[int],
        facts: Mapping[str, Floats],
        glitches: Sequence[Sequence[Glitch]] = (),
    ) -> None:
        """Check a batch of whole episodes.

        Args:
            seeds: The seed of each board's episode.
            facts: The entries in `COLUMNS`, as arrays of shape (steps, boards).
            glitches: Those of each board's dimming pin, where its edges are known.
        """
        batch = Evidence(self._problem, facts, glitches)
        for name, check in CHECKS.items():
            badness, describe = check.find(batch)
            self._episodes[name] += int((badness > 0).any(axis=0).sum())
            t, i = map(int, np.unravel_index(np.argmax(badness), badness.shape))
            if badness[t, i] > self._worst.get(name, (0.0,))[0]:
                time = round(t * self._problem.period, 9)
                self._worst[name] = badness[t, i], seeds[i], time, describe(t, i)

    def findings(self) -> list[Finding]:
        """List the mistakes found so far.

        Returns:
            One finding for each kind that occurred, unless another kind explains it.
        """
        return self._found(advice=False)

    def advice(self) -> list[Finding]:
        """List what breaks a datasheet's advice, but does no harm that the light shows.

        Returns:
            One finding for each kind that occurred.
        """
        return self._found(advice=True)

    def _found(self, advice: bool) -> list[Finding]:
        explained = {other for name in self._worst for other in CHECKS[name].explains}
        return [
            Finding(name, check.summary, self._episodes[name], *self._worst[name][1:])
            for name, check in CHECKS.items()
            if name in self._worst and name not in explained and check.advice == advice
        ]
