"""Tuning a baseline's settings by the cross-entropy method, on seeds of its own."""

from collections.abc import Mapping

import numpy as np

from backlight_gym.agents.policies.baselines import Baseline, BaselineSettings
from backlight_gym.agents.rollouts import episode_of, play
from backlight_gym.agents.seeds import FIRST_TUNING_SEED, MOST_TRAINING_ENVS
from backlight_gym.common.arrays import Floats
from backlight_gym.common.checks import whole_number
from backlight_gym.envs.core import Core
from backlight_gym.envs.problem import Problem

_MOST_ROUNDS = 10_000
_NEAR_START = 0.15  # the first spread around given settings, as a share of each range


def tune(
    baseline: type[Baseline],
    problem: Problem,
    *,
    rounds: int,
    candidates: int,
    episodes: int,
    threads: int = 1,
    start: Mapping[str, float] | None = None,
) -> dict[str, float]:
    """Search for the settings that give a baseline its best return.

    Each round plays all its candidates as one batch, on the same new episodes. The first round
    spreads them evenly over the logarithm of each setting, and later rounds draw them around the
    best quarter of the round before.

    Args:
        baseline: The baseline's class.
        problem: The definition of the environment.
        rounds: How many rounds to play, up to 10,000.
        candidates: How many sets of settings each round tries.
        episodes: How many episodes each candidate plays. A round has up to 65,536 in all.
        threads: How many threads simulate the boards.
        start: A value for each setting. If given, the first round is drawn around these too.

    Returns:
        The settings by name, rounded to three digits.
    """
    whole_number("rounds", rounds, 1, _MOST_ROUNDS)
    boards = whole_number("candidates", candidates, 1) * whole_number("episodes", episodes, 1)
    whole_number("candidates × episodes", boards, 1, MOST_TRAINING_ENVS)
    ranges = baseline.ranges(problem)
    names, (low, high) = list(ranges), np.log(list(ranges.values())).T
    rng, core = np.random.default_rng(0), Core(problem, boards, threads)
    points = rng.permuted(np.tile(np.linspace(0, 1, candidates), (len(names), 1)), axis=1).T
    mean, spread = np.full(len(names), 0.5), np.full(len(names), 0.3)
    if start is not None:
        mean = ((np.log([start[name] for name in names]) - low) / (high - low)).clip(0, 1)
        spread = np.full(len(names), _NEAR_START)
        points = (mean + spread * rng.standard_normal(points.shape)).clip(0, 1)

    def settings(points: Floats) -> BaselineSettings:
        return dict(zip(names, np.exp(low + (high - low) * points).T, strict=True))

    for n in range(rounds):
        first = FIRST_TUNING_SEED + n * episodes
        batch = [episode_of(problem, seed) for seed in range(first, first + episodes)]
        policy = baseline(problem, settings(np.repeat(points, episodes, axis=0)))
        returns = np.sum(
            [step["reward"] for step in play(core, policy, batch * candidates)], axis=0
        )
        ranking = np.argsort(-returns.reshape(candidates, episodes).mean(axis=1))
        best = points[ranking[: max(candidates // 4, 2)]]
        # Moving only part of the way averages over the rounds' episodes.
        rate = 1.0 if n == 0 and start is None else 0.6
        mean += rate * (best.mean(axis=0) - mean)
        spread += 0.5 * (best.std(axis=0) + 0.02 - spread)
        points = (mean + spread * rng.standard_normal(points.shape)).clip(0, 1)
    return {name: float(f"{value:.3g}") for name, value in settings(mean).items()}
