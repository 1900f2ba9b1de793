"""Train the shipped `student` and `ppo` policies, and write them to configs/policies.

    python -m benchmarks.leaderboard.train_policies [ENV ...]

Each is the `policy.npz` of `backlight-gym train ENV --out DIR` with the options that `options_of`
gives. The runs stay in runs/benchmark, where an unfinished one resumes.
"""

import shutil
import sys
from pathlib import Path
from typing import Any

from backlight_gym import train
from backlight_gym.agents.loading import SHIPPED, shipped_weights
from backlight_gym.agents.training.runs import ARRAYS_FILE, RUN_FILE
from backlight_gym.common.writing import written_whole
from backlight_gym.envs.registry import ENVIRONMENTS, known_id
from validation import ROOT

RUNS = ROOT / "runs" / "benchmark"
#: The tasks whose shipped `ppo` is from the recipe `ppo-v1`, on every chip but for `PPO_STEPS`.
FIRST_TASKS = ("tracking", "recovery", "comfort")
SEEDS = {"Backlight/MP3387A-Comfort-v0": 1}  # seed 0 of `ppo-v1` collapses there
#: The steps of the recipe `ppo`, where they are not `SHORT_PPO`.
PPO_STEPS = {"mp3397-comfort": 1_500_000}
SHORT_PPO = 400_000


def trained(env_id: str, algorithm: str = "ppo", seed: int = 0) -> Path:
    """Train a run to its end, unless runs/benchmark holds it finished.

    Args:
        env_id: The environment.
        algorithm: A shipped recipe's name.
        seed: The run's seed.

    Returns:
        The run's folder.
    """
    benchmark = ENVIRONMENTS[env_id]
    folder = RUNS / f"{benchmark}-{algorithm}-{seed}"
    steps = PPO_STEPS.get(benchmark, SHORT_PPO) if algorithm == "ppo" else None
    resume = (folder / RUN_FILE).exists()
    train(env_id, folder, algorithm=algorithm, seed=seed, steps=steps, resume=resume)
    return folder


def options_of(env_id: str, name: str) -> dict[str, Any]:
    """Say which run a shipped policy comes from.

    Args:
        env_id: The environment.
        name: `student` or `ppo`.

    Returns:
        The `algorithm` and `seed` of `trained`.
    """
    benchmark = ENVIRONMENTS[env_id]
    if name == "ppo" and benchmark.endswith(FIRST_TASKS) and benchmark not in PPO_STEPS:
        return {"algorithm": "ppo-v1", "seed": SEEDS.get(env_id, 0)}
    return {"algorithm": "distil" if name == "student" else "ppo", "seed": 0}


def _main(env_ids: list[str]) -> None:
    for env_id in map(known_id, env_ids or ENVIRONMENTS):
        for name in SHIPPED:
            weights = trained(env_id, **options_of(env_id, name)) / ARRAYS_FILE
            with written_whole(shipped_weights(ENVIRONMENTS[env_id], name)) as partial:
                shutil.copyfile(weights, partial)
            print(env_id, name, flush=True)


if __name__ == "__main__":
    _main(sys.argv[1:])
