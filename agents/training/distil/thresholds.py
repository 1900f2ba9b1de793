"""Choosing the thresholds at which a student takes EN low and high again.

The student learns the odds that a restart would help. At what odds one is worth its cost is not
in the teacher's advice, since the teacher is never in doubt. So it is found by trial.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from backlight_gym.agents.policies.recurrent import RecurrentNetwork
from backlight_gym.agents.training.distil.lessons import play_student
from backlight_gym.envs.core import Core
from backlight_gym.envs.tasks.episodes import Episode

_SURVIVING = 0.7  # the share of the candidates that go on to the next heat


def race(
    core: Core,
    student: RecurrentNetwork,
    candidates: Sequence[tuple[float, float]],
    episodes: Sequence[Episode],
) -> Iterator[tuple[tuple[float, float], float]]:
    """Play the candidates on the same episodes, and drop the worst after each heat.

    A heat fills the core's boards once, so the fewer candidates are left, the more episodes each
    plays. The race ends with the episodes, or when no two candidates differ in their returns.

    Args:
        core: The boards. If they are fewer than the candidates, the last of those are left out.
        student: The student, whose own thresholds are ignored.
        candidates: Pairs of `fall` and `rise`, as in `EnableRule`.
        episodes: Episodes in which the thresholds matter.

    Yields:
        After each heat, the best pair so far and the heat's mean return.
    """
    boards, left = len(core.steps), list(episodes)
    pairs = np.array(candidates[:boards])
    totals = np.zeros(len(pairs))
    while left and len(pairs) > 1:
        count = min(boards // len(pairs), len(left))
        heat, left = left[:count], left[count:]
        # Spare boards repeat the first ones, and do not count.
        fall, rise = np.resize(np.repeat(pairs, count, axis=0), (boards, 2)).T
        entrant = replace(student, enable=replace(student.enable, fall=fall, rise=rise))
        played = play_student(core, [heat[i % count] for i in range(boards)], entrant)
        returns = played.rewards.sum(axis=0)[: count * len(pairs)].reshape(-1, count)
        totals += returns.sum(axis=1)
        _, ranking = np.unique(-totals, return_index=True)  # of equals, the first stays
        ranking = ranking[: max(round(_SURVIVING * len(pairs)), 2)]
        pairs, totals = pairs[ranking], totals[ranking]
        yield (float(pairs[0, 0]), float(pairs[0, 1])), float(returns.mean())
