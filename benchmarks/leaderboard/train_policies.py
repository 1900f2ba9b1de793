"""Train the shipped `ppo` policies, and write them to configs/policies.

    python -m benchmarks.leaderboard.train_policies [ENV ...]

Each is the `policy.npz` of `backlight-gym train ENV --out DIR`, with seed 0 unless `SEEDS` has
another. The runs stay in runs/benchmark, where an unfinished one resumes and a finished one is
reused.
"""

import shutil
import sys
from pathlib import Path

from backlight_gym import train
from backlight_gym.agents.loading import shipped_weights
from backlight_gym.agents.training.runs import ARRAYS_FILE, RUN_FILE
from backlight_gym.common.writing import written_whole
from backlight_gym.envs.registry import ENVIRONMENTS, known_id
from validation import ROOT

RUNS = ROOT / "runs" / "benchmark"
SEEDS = {"Backlight/MP3387A-Comfort-v0": 1}  # seed 0 collapses there


def trained(env_id: str, algorithm: str = "ppo", seed: int = 0) -> Path:
    """Train a run to its end, unless runs/benchmark holds it finished.

    Args:
        env_id: The environment.
        algorithm: A shipped recipe's name.
        seed: The run's seed.

    Returns:
        The run's folder.
    """
    folder = RUNS / f"{ENVIRONMENTS[env_id]}-{algorithm}-{seed}"
    train(env_id, folder, algorithm=algorithm, seed=seed, resume=(folder / RUN_FILE).exists())
    return folder


def _main(env_ids: list[str]) -> None:
    for env_id in map(known_id, env_ids or ENVIRONMENTS):
        weights = trained(env_id, seed=SEEDS.get(env_id, 0)) / ARRAYS_FILE
        with written_whole(shipped_weights(ENVIRONMENTS[env_id])) as partial:
            shutil.copyfile(weights, partial)
        print(env_id, flush=True)


if __name__ == "__main__":
    _main(sys.argv[1:])
