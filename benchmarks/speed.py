"""Switching cycles a second on one core: one board, a batch of different boards, an environment.

Exits with 1 if a batch falls short of its ratio to one board.
"""

import sys
import time
from collections.abc import Callable

import numpy as np

from backlight_gym import TwinBatch, load_board
from backlight_gym.envs.factories import make_vector_env

BATCH = 256
REPEATS = 5
#: The least ratio of a batch to one board.
BOARDS = {"mp3397": 4.0, "mp3387a": 4.0, "mp3397-12": 2.5}


def best_rate(twins: TwinBatch, work: Callable[[], object]) -> float:
    """Cycles a second in the fastest of several runs, since other work can only slow a run."""
    rates = []
    for _ in range(REPEATS):
        cycles, start = twins.cycle.sum(), time.perf_counter()
        work()
        rates.append(float(twins.cycle.sum() - cycles) / (time.perf_counter() - start))
    return max(rates)


def twin_rate(name: str, count: int, span: float) -> float:
    """Random boards, so that clocks differ, each at its own duty of 200 Hz PWM."""
    board = load_board(name)
    twins = TwinBatch([board.sample(seed) for seed in range(count)])
    twins.set(enable=True, duty=np.linspace(0.5, 1, count))
    twins.run(0.03)
    return best_rate(twins, lambda: twins.run(span))


def environment_rate(env_id: str) -> float:
    env = make_vector_env(env_id, BATCH)
    env.reset(seed=0)
    actions = np.full(env.action_space.shape or (), 0.5)
    return best_rate(env.core.twins, lambda: [env.step(actions) for _ in range(40)])


def main() -> int:
    print(f"| Board | One board, M cycles/s | {BATCH} boards, M cycles/s | Ratio | At least |")
    print("|---|--:|--:|--:|--:|")
    batched, short = {}, False
    for name, least in BOARDS.items():
        one, batched[name] = twin_rate(name, 1, 2.0), twin_rate(name, BATCH, 0.1)
        ratio = batched[name] / one
        short |= ratio < least
        print(
            f"| `{name}` | {one / 1e6:.1f} | {batched[name] / 1e6:.1f} | {ratio:.1f} | {least:g} |"
        )
    share = environment_rate("Backlight/MP3397-Recovery-v0") / batched["mp3397"]
    print(f"\nThe MP3397 Recovery vector environment keeps {share:.0%} of the bare batch's rate.")
    return int(short)


if __name__ == "__main__":
    sys.exit(main())
