"""Random actions, faults and resets on every environment, action mode and observation level.

Exits with 1 if memory grows, and raises if anything is not finite or leaves its space.
"""

import argparse
import itertools
import resource
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete
from gymnasium.vector import AutoresetMode

from backlight_gym import Fault
from backlight_gym.envs.control.actions import ACTION_MODES
from backlight_gym.envs.control.observations import OBSERVATION_LEVELS
from backlight_gym.envs.factories import make_vector_env
from backlight_gym.envs.registry import ENVIRONMENTS
from backlight_gym.envs.vector import BacklightVectorEnv
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.inputs import FAULTS

#: Each environment gets every pair of action mode and observation level.
MODES = list(itertools.product(ACTION_MODES, OBSERVATION_LEVELS))
ROUNDS = 4
MOST_GROWTH = 0.02  # of resident memory, after the first half of the rounds


def _random_faults(board: Board, duration: float, rng: np.random.Generator) -> list[Fault]:
    """Up to five of any kind that the board can have. They may overlap, and may never end."""
    faults = []
    for kind in rng.choice(board.topology.faults, rng.integers(6)).tolist():
        most = {"leds": int(board.get("leds.per_string", 1))}
        place = {x: int(rng.integers(most.get(x, board.loads))) + 1 for x in FAULTS[kind][1]}
        start, length = duration * rng.random() ** 2, duration * 10 ** rng.uniform(-3, 0.5)
        faults.append(Fault(kind, start, start + length, **place))
    return faults


def _random_actions(env: BacklightVectorEnv, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Some boards change at each step; others hold for long enough to reach the chips' timeouts."""
    space, count = env.single_action_space, env.num_envs

    def draw() -> np.ndarray:
        if isinstance(space, Discrete):
            return rng.integers(space.n, size=count) * (rng.random(count) < 0.8)
        actions = rng.uniform(-1.2, 1.2, (count, len(env.action_names)))  # the ends, and beyond
        actions[:, 1] += 0.7  # mostly enabled
        return actions

    actions, restlessness = draw(), np.geomspace(0.002, 1, count)
    while True:
        changed = rng.random(count) < restlessness
        actions[changed] = draw()[changed]
        yield actions


class Soak:
    """One vector environment under random use.

    Args:
        env_id: The environment.
        case: A number that picks the action mode, the observation level and the autoreset mode.
        boards: How many it runs.
        seed: The seed of the episodes and the actions.
        duration: An episode's length, s, in place of the task's.
    """

    def __init__(
        self, env_id: str, case: int, boards: int, seed: int, duration: float | None = None
    ) -> None:
        actions, observation = MODES[case % len(MODES)]
        self.name = f"{env_id}, {actions}, {observation}"
        self.env = make_vector_env(
            env_id,
            boards,
            actions=actions,
            observation=observation,
            autoreset_mode=list(AutoresetMode)[(case + case // 3) % 3],
            faults=self._faults,
            duration=duration,
        )
        self.cycles = self.steps = self.resets = 0
        self._rng = np.random.default_rng([seed, case, *env_id.encode()])
        self._actions = _random_actions(self.env, self._rng)
        self.env.reset(seed=int(self._rng.integers(2**32)))

    def _faults(self, rng: np.random.Generator) -> list[Fault]:
        return _random_faults(self.env.problem.board, self.env.problem.task.duration, rng)

    def step(self) -> None:
        """Take a step, reset a few boards at random, and check all that comes back."""
        env, twins = self.env, self.env.core.twins
        before = twins.cycle
        observations, rewards, _, ended, info = env.step(next(self._actions))
        self.cycles += int(np.maximum(twins.cycle - before, 0).sum())  # a reset starts from 0
        self.steps += 1
        self._check(observations, {"reward": rewards, **info, **env.core.measurements})
        mask = self._rng.random(env.num_envs) < 0.5 / env.max_episode_steps
        self.resets += int((mask | ended).sum())
        if env.autoreset_mode is AutoresetMode.DISABLED:
            mask |= ended
        if mask.any():
            self._check(env.reset(options={"reset_mask": mask})[0], {})

    def _check(self, observations: np.ndarray, values: dict[str, Any]) -> None:
        where = f"{self.name}, step {self.steps}"
        values |= values.pop("final_info", {})
        values["final_obs"] = [row for row in values.get("final_obs", ()) if row is not None]
        for name, value in (values | {"observation": observations}).items():
            if not np.isfinite(value).all():
                raise AssertionError(f"{where}: {name} is not finite")
        if observations not in self.env.observation_space:
            raise AssertionError(f"{where}: an observation is outside its space")


def _resident_megabytes() -> float:
    """This process's resident memory. It needs Linux."""
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def _main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cycles", type=float, default=1e10, help="at least this many in all")
    parser.add_argument("--boards", type=int, default=32, help="in each environment")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("error")
    # All stay alive throughout, so that one which keeps something from each step shows.
    soaks = [
        Soak(env_id, case, options.boards, options.seed)
        for env_id in ENVIRONMENTS
        for case in range(len(MODES))
    ]
    print("| Cycles | Board steps | Resets | CPU, s | Resident, MB |\n|--:|--:|--:|--:|--:|")
    memory = []
    for n in range(1, ROUNDS + 1):
        # Equal simulated time, so that slow clocks cost no more than fast ones.
        while (cycles := sum(soak.cycles for soak in soaks)) < options.cycles * n / ROUNDS:
            for soak in soaks:
                for _ in range(10):
                    soak.step()
        memory.append(_resident_megabytes())
        steps, resets = sum(s.steps for s in soaks) * options.boards, sum(s.resets for s in soaks)
        row = (
            f"{cycles:.3g} | {steps:,} | {resets:,} | {time.process_time():.0f} | {memory[-1]:.1f}"
        )
        print(f"| {row} |", flush=True)
    return int(memory[-1] > (1 + MOST_GROWTH) * memory[ROUNDS // 2 - 1])


if __name__ == "__main__":
    sys.exit(_main())
