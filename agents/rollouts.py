"""Playing whole episodes with a policy."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from backlight_gym.agents.firmware.mcu.harness import play_episodes
from backlight_gym.agents.firmware.mcu.microcontroller import Microcontroller
from backlight_gym.agents.policies.policy import Policy
from backlight_gym.agents.wrapped import Wrapper, play_wrapped
from backlight_gym.envs.core import Core
from backlight_gym.envs.plot import Recording
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.tasks.episodes import Episode, draw_episode


def episode_of(problem: Problem, seed: int) -> Episode:
    """Draw the episode that `env.reset(seed=seed)` begins.

    Args:
        problem: The definition of the environment.
        seed: The episode's seed.

    Returns:
        The episode's board, target, faults and noise seed.
    """
    return draw_episode(problem, np.random.default_rng(seed))


def play(
    core: Core, policy: Policy, episodes: Sequence[Episode], deterministic: bool = True
) -> Iterator[dict[str, Any]]:
    """Let a policy play a batch of episodes from start to end.

    Args:
        core: The batch of boards, which is reset first.
        policy: The policy, which is given the observations of all boards at once.
        episodes: One episode for each board.
        deterministic: Whether the policy takes its most likely actions instead of sampling.

    Yields:
        For each step, its `reward` and the entries of its `info`, with one value for each board.
    """
    count, state = len(episodes), None
    core.reset(np.arange(count), episodes)
    if isinstance(policy, Microcontroller):
        yield from play_episodes(core, policy)
        return
    for step in range(core.problem.steps):
        starts = np.full(count, step == 0)
        actions, state = policy.predict(
            core.observe(), state=state, episode_start=starts, deterministic=deterministic
        )
        rewards, facts = core.step(core.problem.actions.check(actions, (count,)))
        yield {"reward": rewards, **facts}


def record_episode(
    problem: Problem, policy: Policy, seed: int, wrappers: Sequence[Wrapper] = ()
) -> Recording:
    """Play one episode, and keep what a plot of it needs.

    Args:
        problem: The definition of the environment.
        policy: The policy that plays.
        seed: The episode's seed.
        wrappers: Gymnasium wrappers through which the policy plays.

    Returns:
        The reward and `info` of every step, and the chip's events.
    """
    if wrappers:
        steps, (events,) = play_wrapped(problem, policy, wrappers, [seed])
    else:
        core, steps, events = Core(problem, 1), [], []
        for step in play(core, policy, [episode_of(problem, seed)]):
            steps.append(step)
            # Take the events at each step, since a full log only counts further ones.
            events += core.twins.take_events().get(0, [])
    names = [name for name in steps[0] if name != "glitches"]
    columns = {name: np.concatenate([step[name] for step in steps]) for name in names}
    return Recording(problem.period, columns, events)
