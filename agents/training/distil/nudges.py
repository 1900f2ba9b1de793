"""Learning from the reward, by playing each episode twice with opposite nudges to the actions.

The two plays share their board, target, faults and sensor noise. So the difference of their
rewards is the nudges' doing alone, and gives a policy gradient that needs no critic. The nudges
can then be far smaller than the noise that PPO explores with.

The batch's first half plays the episodes with the nudges, and its second half with their opposites.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from backlight_gym.agents.policies.recurrent import ENABLE
from backlight_gym.agents.training.distil.lessons import DIM, Lessons, Played
from backlight_gym.common.arrays import Ints, Singles

#: The reward that a step typically loses for an error of 1, in `dim` and in another action.
_DIM_SLOPE, _OTHER_SLOPE = 2.0, 0.2
_OTHER_SIZE = 6.0  # another action's nudges, in those of `dim`
_OTHER_SHARE = 0.3  # of the pairs, which nudge another action if there is one
_STEEPEST = 8.0  # a steeper slope is capped, or one rare event would undo many fine updates
_WEIGHT = 10.0  # of a slope of 1, against EN's entropy


class Nudges(NamedTuple):
    """What is added to a student's outputs. Each pair has one action, size and length of nudge."""

    values: Singles  # (steps, pairs, actions)
    holds: Ints  # the steps for which each of a pair's nudges lasts

    @classmethod
    def draw(
        cls,
        shape: tuple[int, int, int],
        sizes: tuple[float, float],
        holds: Sequence[int],
        rng: np.random.Generator,
    ) -> "Nudges":
        """Draw nudges of random sign.

        Args:
            shape: The numbers of steps, pairs and actions.
            sizes: The smallest and the largest nudge to `dim`.
            holds: The lengths to choose from, in steps.
            rng: The generator.

        Returns:
            The nudges.
        """
        steps, pairs, actions = shape
        each, held, which = np.arange(pairs), rng.choice(holds, pairs), np.full(pairs, DIM)
        size = np.exp(rng.uniform(np.log(sizes[0]), np.log(sizes[1]), pairs))
        if actions > ENABLE + 1:
            other = rng.random(pairs) < _OTHER_SHARE
            which[other] = rng.integers(ENABLE + 1, actions, other.sum())
            size[other] *= _OTHER_SIZE
        signs = rng.choice([-1, 1], (steps, pairs))[np.arange(steps)[:, None] // held, each]
        values = np.zeros(shape, np.float32)
        values[:, each, which] = signs * size
        return cls(values, held)

    @property
    def both_ways(self) -> Singles:
        """The values for a whole batch."""
        return np.concatenate([self.values, -self.values], axis=1)

    def relabel(self, lessons: Lessons, played: Played, loyalty: float) -> Lessons:
        """Label the first play of each pair with a move towards the better one.

        The loss's gradient is then the policy gradient, until the student has moved by one nudge.
        The second play would only say the same, so it keeps the teacher's labels, as EN does in
        both. They hold the student steady where the reward has little to add.

        Args:
            lessons: The teacher's lessons on the batch.
            played: The batch.
            loyalty: The factor on the weights of the teacher's labels, except those for EN.

        Returns:
            The new lessons.
        """
        steps, pairs, actions = self.values.shape
        lead = np.zeros((steps + 1, pairs))
        lead[1:] = np.cumsum(played.rewards[:, :pairs] - played.rewards[:, pairs:], axis=0)
        # A nudge is credited with the rewards until it has been over for as long as it lasted.
        starts, each = np.arange(steps)[:, None] // self.holds * self.holds, np.arange(pairs)
        won = lead[np.minimum(starts + 2 * self.holds + 1, steps), each] - lead[starts, each]
        sizes = np.abs(self.values)
        slopes = (won / (2 * self.holds * sizes.max(axis=2)))[..., None] * np.sign(self.values)
        usual = np.where(np.arange(actions) == DIM, _DIM_SLOPE, _OTHER_SLOPE)
        moved = played.outputs[:, :pairs] + sizes * (slopes / usual).clip(-1, 1)
        labels, weights = lessons.labels.copy(), lessons.weights.copy()
        nudged = np.arange(actions) != ENABLE
        labels[:, :pairs, nudged] = moved[..., nudged]
        weights[:, :pairs, nudged] = _WEIGHT * np.minimum(np.abs(slopes), _STEEPEST)[..., nudged]
        weights[:, pairs:, nudged] *= loyalty
        return lessons._replace(labels=labels, weights=weights)
