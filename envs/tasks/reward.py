"""A step's `info` and its reward, which is minus the weighted sum of the task's cost terms."""

import math
from typing import NamedTuple

import numpy as np

from backlight_gym.common.arrays import Floats, Ints
from backlight_gym.common.checks import numbers
from backlight_gym.envs.control.loop import ControlLoop, LoopState, step_of
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.tasks.costs import COSTS, FACTS
from backlight_gym.envs.terms import RewardFunction, block_numbers, own_values
from backlight_gym.twin.engine.jit import kernel

_cost, _fact = COSTS.call, FACTS.call


class Prices(NamedTuple):
    """A `Scorer` as its kernel sees it."""

    facts: Ints  # the blocks' numbers
    costs: Ints  # the same; the first is `tracking`
    weights: Floats
    caps: Floats  # the most of each cost's fact that is charged for
    memory: Floats  # (boards, the costs' memories side by side)
    bounds: Ints  # where each cost's memory begins, and where the last one ends


@kernel
def score_step(prices: Prices, loop: LoopState, stepped: bool, table: Floats) -> None:
    """Evaluate the shipped terms on each board.

    Args:
        prices: The task's terms and weights.
        loop: The boards' state after the step.
        stepped: False after a reset, when there are facts to report but no costs.
        table: Zeros, which receive a row for each of `Scorer.names` and then the rewards.
    """
    facts, costs = len(prices.facts), len(prices.costs)
    for i in range(table.shape[1]):
        step, column = step_of(loop, i), table[:, i]
        for n in range(facts):
            column[n] = _fact(prices.facts[n], (step,))
        for n in range(costs if stepped else 0):
            memory = prices.memory[i, prices.bounds[n] : prices.bounds[n + 1]]
            amount = _cost(prices.costs[n], (step, memory))
            cost = prices.weights[n] * min(amount, prices.caps[n])
            column[facts + n], column[facts + costs + n] = amount, cost
            column[-2] += cost if n else 0.0
            column[-1] -= cost


class Scorer:
    """Scores the steps of a batch, in tables with a row for each key and a column for each board.

    Args:
        problem: The task, with its costs.
        loop: The control loop of the boards.

    Attributes:
        names: The keys of `info`. A table has these rows, and one more for the rewards.
        prices: What `score_step` takes.
    """

    def __init__(self, problem: Problem, loop: ControlLoop) -> None:
        self._loop, self._function, self._costs = loop, problem.reward, problem.costs
        names, reward = [cost.name for cost in self._costs], problem.task.reward
        facts = [fact for fact in FACTS.values() if fact.needs in ("", *names)]
        self.names = (
            *(fact.name for fact in facts),
            *(cost.fact or cost.name for cost in self._costs),
            *(f"cost_{name}" for name in names),
            "cost",
        )
        bounds = np.cumsum([0, *(cost.memory_size(problem.setup) for cost in self._costs)])
        self.prices = Prices(
            block_numbers(facts),
            block_numbers(self._costs),
            np.array([reward.weights[name] for name in names]),
            np.array([reward.error_cap if name == "tracking" else math.inf for name in names]),
            np.zeros((len(loop), bounds[-1])),
            bounds,
        )
        self._own = [n for n, cost in enumerate(self._costs) if cost.function]
        self._shape = len(self.names) + 1, len(loop)

    def reset(self, boards: Ints) -> None:
        """Clear what the costs remember.

        Args:
            boards: The indices of the boards that begin an episode.
        """
        self.prices.memory[boards] = 0

    def blank_table(self) -> Floats:
        """Make a table for `score_step` to fill.

        Returns:
            A new table of zeros.
        """
        return np.zeros(self._shape)

    def facts_only(self) -> Floats:
        """Report the boards' present facts, as a reset does.

        Returns:
            A table in which every cost is 0.
        """
        table = self.blank_table()
        score_step(self.prices, self._loop.state, False, table)
        return table

    def add_own(self, table: Floats) -> None:
        """Complete a table with the user's Python costs and reward function, if there are any.

        Args:
            table: As `score_step` left it.

        Raises:
            ValueError: If one of those functions does not return one finite number a board.
        """
        if self._own:
            prices, step, first = self.prices, self._loop.step(), len(self.prices.facts)
            for n in self._own:
                memory = prices.memory[:, prices.bounds[n] : prices.bounds[n + 1]]
                table[first + n] = amount = own_values(self._costs[n], step, memory)
                table[first + len(self._costs) + n] = cost = prices.weights[n] * amount
                table[-2] += cost
                table[-1] -= cost
        if self._function:
            table[-1] = own_rewards(self._function, dict(zip(self.names, table, strict=False)))


def own_rewards(function: RewardFunction, info: dict[str, Floats]) -> Floats:
    """Call a user's reward function on a copy of a step's `info`, and check what it returns.

    Args:
        function: The user's function.
        info: The step's facts and costs.

    Returns:
        One reward for each board.

    Raises:
        ValueError: If the function does not return one finite number a board, or one for all.
    """
    shape = info["cost_tracking"].shape
    rewards = numbers("what reward returns", function({k: x.copy() for k, x in info.items()}))
    if rewards.shape not in ((), shape) or not np.isfinite(rewards).all():
        raise ValueError(f"reward must return one finite number a board, got {rewards!r:.80}")
    return np.full(shape, rewards)
