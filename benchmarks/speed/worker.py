"""One side of a comparison between two checkouts: a process that does timed work when asked.

Each line of its input is a JSON list, of a request and its arguments, and it answers each with a
line of JSON. It runs on the release too, so it uses only the release's public names.
"""

import json
import sys
from time import process_time
from typing import Any

import gymnasium
import numpy as np

from backlight_gym import TwinBatch, load_board, load_policy


class _Episodes:
    """An environment as a user makes it, under `pi`. Only the environment's calls are timed."""

    def __init__(self, env_id: str, count: int, **keywords: Any) -> None:
        self._single = count == 1
        self._env: Any = (
            gymnasium.make(env_id, **keywords)
            if self._single
            else gymnasium.make_vec(env_id, count, autoreset_mode="SameStep", **keywords)
        )
        self._policy, self._count = load_policy("pi", self._env), count
        self._state: Any = None
        inner: Any = self._env.unwrapped
        self.length: int = inner.problem.steps
        self.restart()

    def restart(self) -> None:
        self._observation, self._state = self._env.reset(seed=0)[0], None

    def run(self, steps: int) -> tuple[float, float, float]:
        """The steps of all boards, their CPU seconds, and the sum of their rewards."""
        env, seconds, total = self._env, 0.0, 0.0
        for _ in range(steps):
            action, state = self._policy.predict(self._observation, self._state)
            start = process_time()
            observation, reward, _, ended, _ = env.step(action)
            if self._single and ended:
                observation, _ = env.reset()
            seconds += process_time() - start
            total += float(np.sum(reward))
            # A vector's boards all end in the same step.
            self._observation, self._state = observation, None if np.any(ended) else state
        return steps * self._count, seconds, total


class _FullDuty:
    """A bare batch of random boards that never stop switching. A step is 5 ms."""

    length = 400

    def __init__(self, name: str, count: int) -> None:
        board = load_board(name)
        self._twins = TwinBatch([board.sample(seed) for seed in range(count)])
        self._twins.set(enable=True, duty=1)
        self._twins.run(0.03)

    def run(self, steps: int) -> tuple[float, float, float]:
        """The cycles of all boards, their CPU seconds, and no reward."""
        before, start = self._twins.cycle.sum(), process_time()
        self._twins.run(steps * 5e-3)
        seconds = process_time() - start
        return float(self._twins.cycle.sum() - before), seconds, 0.0


def _warm_episodes(env_id: str, count: int) -> _Episodes:
    """Compile all that a step and a reset need, and let Gymnasium make its first-call checks."""
    _Episodes(env_id, count, duration=0.02).run(10)
    episodes = _Episodes(env_id, count)
    episodes.run(2)
    episodes.restart()
    return episodes


def _main() -> None:
    answers, sys.stdout = sys.stdout, sys.stderr  # so that a stray print cannot pass for an answer
    work: Any = None
    for line in sys.stdin:
        request, *arguments = json.loads(line)
        if request == "run":
            print(json.dumps(work.run(*arguments)), file=answers, flush=True)
            continue
        work = _warm_episodes(*arguments) if request == "episodes" else _FullDuty(*arguments)
        print(work.length, file=answers, flush=True)


if __name__ == "__main__":
    _main()
