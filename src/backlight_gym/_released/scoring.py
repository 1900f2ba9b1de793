"""`Comfort` and `score`, over the cost terms."""

import copy

import numpy as np

from backlight_gym.common.arrays import Floats, Ints
from backlight_gym.envs.control.dimmer import Command
from backlight_gym.envs.control.loop import ControlLoop
from backlight_gym.configs.readers.task import Reward
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.tasks.costs import COMFORT_COSTS, COSTS
from backlight_gym.envs.tasks.reward import Scorer, own_rewards, score_step
from backlight_gym.envs.terms import RewardFunction
from backlight_gym.twin.batch import TwinBatch
from backlight_gym.twin.model.measurements import Measurements


class Comfort:
    """The unweighted costs `flicker`, `audible` and `power` of a batch.

    Args:
        problem: The task and its nominal board.
        twins: The batch.
    """

    def __init__(self, problem: Problem, twins: TwinBatch) -> None:
        self._problem, self._twins = copy.copy(problem), twins
        self._problem.costs = tuple(COSTS[name] for name in COMFORT_COSTS)
        self._loop = ControlLoop(self._problem, len(twins))
        self._scorer = Scorer(self._problem, self._loop)

    def reset(self, boards: Ints) -> None:
        """Begin anew on some boards.

        Args:
            boards: Their indices.
        """
        drawn = [self._twins.board(i) for i in boards.tolist()]
        self._loop.reset(boards, [0] * len(drawn), self._twins.last_span(), np.zeros(len(drawn)))
        self._loop.state.truth.records["chopper"][boards] = list(map(self._problem.chopper, drawn))
        self._scorer.reset(boards)

    def facts(self, command: Command, m: Measurements) -> dict[str, Floats]:
        """Take in a step.

        Args:
            command: What was commanded during it.
            m: What the twins measured over it.

        Returns:
            `pwm_frequency` and the three costs.
        """
        self._loop.push(command, m, np.zeros(len(self._twins)))
        table = self._scorer.blank_table()
        score_step(self._scorer.prices, self._loop.state, True, table)
        rows = self._scorer.names
        return {name: table[rows.index(name)] for name in ("pwm_frequency", *COMFORT_COSTS)}


def score(
    weights: Reward, function: RewardFunction | None, facts: dict[str, Floats]
) -> tuple[Floats, dict[str, Floats]]:
    """Weigh a step's facts.

    Args:
        weights: The task's weights.
        function: The user's reward function, if there is one.
        facts: The unweighted costs, by their keys in `info`.

    Returns:
        The rewards, and the facts together with each weighted cost.
    """
    amounts = facts | {"tracking": np.minimum(facts["lightness_error"], weights.error_cap)}
    costs = {f"cost_{x}": w * amounts[x] for x, w in weights.weights.items() if x in amounts}
    info = facts | costs
    if function is None:
        return -np.sum(list(costs.values()), axis=0), info
    return own_rewards(function, info), info
