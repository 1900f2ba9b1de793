"""Playing whole episodes through a user's Gymnasium wrappers."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import closing
from functools import partial, reduce
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import SyncVectorEnv, VectorWrapper

from backlight_gym.agents.policies.policy import Policy
from backlight_gym.common.arrays import Floats
from backlight_gym.common.errors import unknown
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.single import BacklightEnv
from backlight_gym.twin.engine.events import Event

#: A wrapper's class, or any function from an environment to an environment.
Wrapper = Callable[[Any], gymnasium.Env[Any, Any]]
Wrappers = Wrapper | Sequence[Wrapper]


class Played(NamedTuple):
    """A batch of episodes, as the bare environments saw them.

    Attributes:
        steps: Each step's `reward`, `impaired` and `info`, with one value for each episode.
        events: Each episode's events.
    """

    steps: list[dict[str, Floats]]
    events: list[list[Event]]


def wrappers_by_label(
    given: Wrappers | Mapping[str, Wrappers] | None, labels: Collection[str]
) -> dict[str, Sequence[Wrapper]]:
    """Check the keyword `wrappers` of `evaluate`.

    Args:
        given: Wrappers for all policies, or a dictionary of them for some.
        labels: The policies' labels.

    Returns:
        Each policy's wrappers.

    Raises:
        ValueError: If a label is unknown, or something is no wrapper of a single environment.
    """
    by_label = given if isinstance(given, Mapping) else dict.fromkeys(labels, given or ())
    checked: dict[str, Sequence[Wrapper]] = dict.fromkeys(labels, ())
    for label, own in by_label.items():
        if label not in labels:
            raise unknown("policy in wrappers", label, labels)
        listed: Any = own if isinstance(own, list | tuple) else [own]
        for one in listed:
            if not callable(one) or (isinstance(one, type) and issubclass(one, VectorWrapper)):
                raise ValueError(
                    "a wrapper is a class or a function that takes a single environment, "
                    f"got {one!r:.80}"
                )
        checked[label] = listed
    return checked


class _Recorder(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Keeps the steps of the first whole episode, below whatever changes or skips them."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(env := BacklightEnv(problem))
        env.spec = EnvSpec(problem.benchmark)  # some wrappers read the episode's length from it
        self._bare, self.done = env, False
        self.names = (*env.core.info_names, "reward", "impaired")
        self.table = np.zeros((env.problem.steps, len(self.names)))
        self.events: list[Event] = []

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        core = self._bare.core
        _, reward, _, truncated, info = result = self._bare.step(action)
        if not self.done:
            self.table[core.steps[0] - 1] = [*info.values(), reward, core.impaired[0]]
            if truncated:
                self.done, self.events = True, self._bare.events
        return result


def play_wrapped(
    problem: Problem,
    policy: Policy,
    wrappers: Sequence[Wrapper],
    seeds: Sequence[int],
    deterministic: bool = True,
) -> Played:
    """Let a policy play episodes side by side, each in a wrapped environment of its own.

    Args:
        problem: The definition of the environment.
        policy: The policy, which is given the observations of all episodes at once.
        wrappers: The wrappers, innermost first.
        seeds: The episodes' seeds.
        deterministic: Whether the policy takes its most likely actions instead of sampling.

    Returns:
        What happened below the wrappers.

    Raises:
        ValueError: If a wrapper ends an episode early, so that its return would be too good.
    """
    recorders = [_Recorder(problem) for _ in seeds]
    makers = [partial(reduce, lambda env, wrap: wrap(env), wrappers, one) for one in recorders]
    with closing(SyncVectorEnv(makers)) as vector:
        observations, _ = vector.reset(seed=list(seeds))
        state, starts = None, np.ones(len(seeds), np.bool_)
        while not all(recorder.done for recorder in recorders):
            actions, state = policy.predict(
                observations, state=state, episode_start=starts, deterministic=deterministic
            )
            observations, _, terminated, truncated, _ = vector.step(actions)
            starts = np.zeros_like(starts)
            if not all(recorders[i].done for i in np.flatnonzero(terminated | truncated)):
                raise ValueError("a wrapper ended an episode early; give `duration` instead")
    tables = np.stack([recorder.table for recorder in recorders], axis=-1)
    steps = [dict(zip(recorders[0].names, table, strict=True)) for table in tables]
    return Played(steps, [recorder.events for recorder in recorders])
