"""Train the shipped `student` and `ppo` policies, and write them to configs/policies.

    python -m benchmarks.leaderboard.train_policies [ENV ...]

Each is the `policy.npz` of `backlight-gym train ENV --algo RECIPE --out DIR`, with seed 0. The runs
stay in runs/benchmark, where an unfinished one resumes.
"""

import contextlib
import shutil
import sys
from pathlib import Path

from backlight_gym import train
from backlight_gym.agents.loading import shipped_weights
from backlight_gym.agents.policies.catalogue import OWN
from backlight_gym.agents.training.runs import ARRAYS_FILE, RUN_FILE
from backlight_gym.common.writing import written_whole
from backlight_gym.envs.registry import ENVIRONMENTS, known_id
from benchmarks.stand_in.model import standing_in
from validation import ROOT

RUNS = ROOT / "runs" / "benchmark"
#: The recipe behind each shipped policy.
RECIPES = {"student": "distil", "ppo": "ppo"}
#: The tasks whose shipped `ppo` is from the recipe `ppo-v1`, as released.
FIRST_RECIPE = set(ENVIRONMENTS.values()) - {*OWN, "mp3397-comfort", "mp3387a-comfort"}


def trained(env_id: str, recipe: str = "ppo", seed: int = 0, stand_in: bool = False) -> Path:
    """Train a run to its end, unless runs/benchmark holds it finished.

    Args:
        env_id: The environment.
        recipe: A shipped recipe's name.
        seed: The run's seed.
        stand_in: Whether to train on the stand-in, and not on the twin.

    Returns:
        The run's folder.
    """
    folder = RUNS / f"{ENVIRONMENTS[env_id]}-{recipe}{'-stand-in' * stand_in}-{seed}"
    with standing_in() if stand_in else contextlib.nullcontext():
        train(env_id, folder, algorithm=recipe, seed=seed, resume=(folder / RUN_FILE).exists())
    return folder


def _main(env_ids: list[str]) -> None:
    for env_id in map(known_id, env_ids or ENVIRONMENTS):
        for name, recipe in RECIPES.items():
            first = name == "ppo" and ENVIRONMENTS[env_id] in FIRST_RECIPE
            weights = trained(env_id, "ppo-v1" if first else recipe) / ARRAYS_FILE
            with written_whole(shipped_weights(ENVIRONMENTS[env_id], name)) as partial:
                shutil.copyfile(weights, partial)
            print(env_id, name, flush=True)


if __name__ == "__main__":
    _main(sys.argv[1:])
