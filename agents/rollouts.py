"""Playing whole episodes with a policy."""

from collections.abc import Iterator, Sequence

import numpy as np

from backlight_gym.agents.policies.policy import Policy
from backlight_gym.common.arrays import Floats
from backlight_gym.envs.core import Core
from backlight_gym.envs.plot import Recording
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.tasks.episodes import Episode, draw_episode


def episode_of(problem: Problem, seed: int) -> Episode:
    """The episode that `env.reset(seed=seed)` begins."""
    return draw_episode(problem, np.random.default_rng(seed))


def play(
    core: Core, policy: Policy, episodes: Sequence[Episode], deterministic: bool = True
) -> Iterator[dict[str, Floats]]:
    """Each step's `reward` and `info`, for one episode on each of the core's boards."""
    count, state = len(episodes), None
    core.reset(np.arange(count), episodes)
    for step in range(core.problem.steps):
        starts = np.full(count, step == 0)
        actions, state = policy.predict(
            core.observe(), state=state, episode_start=starts, deterministic=deterministic
        )
        rewards, facts = core.step(core.problem.actions.check(actions, (count,)))
        yield {"reward": rewards, **facts}


def record(problem: Problem, policy: Policy, seed: int) -> Recording:
    core, steps, events = Core(problem, 1), [], []
    for step in play(core, policy, [episode_of(problem, seed)]):
        steps.append(step)
        events += core.twins.take_events().get(0, [])  # a log would only count the later ones
    columns = {name: np.concatenate([step[name] for step in steps]) for name in steps[0]}
    return Recording(problem.period, columns, events)
