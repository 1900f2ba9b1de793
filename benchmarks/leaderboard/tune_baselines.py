"""Tune the baselines of each environment, and write their settings to configs/baselines.

python -m benchmarks.leaderboard.tune_baselines [ENV ...]
"""

import sys

from backlight_gym.agents.loading import with_needs_of
from backlight_gym.agents.policies.baselines import BASELINES
from backlight_gym.agents.training.tuning import tune
from backlight_gym.common.writing import write_text
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.registry import ENVIRONMENTS, known_id
from validation import ROOT

#: Rounds, candidates and episodes. `pi` plays 6,400 episodes, and a PPO run 5,000.
BUDGETS = {"watchdog": (3, 8, 32), "pi": (10, 32, 20), "oracle": (6, 32, 8)}


def _main(env_ids: list[str]) -> None:
    for env_id in env_ids or ENVIRONMENTS:
        benchmark = ENVIRONMENTS[known_id(env_id)]
        lines = ["# Written by `python -m benchmarks.leaderboard.tune_baselines`.", "format = 1"]
        for name, (rounds, candidates, episodes) in BUDGETS.items():
            settings = tune(
                BASELINES[name],
                Problem(benchmark, **with_needs_of(name, {})),
                rounds=rounds,
                candidates=candidates,
                episodes=episodes,
                threads=1,
            )
            lines += ["", f"[{name}]", *(f"{key} = {value}" for key, value in settings.items())]
            print(env_id, name, settings, flush=True)
        path = ROOT / "configs" / "baselines" / f"{benchmark}.toml"
        write_text(path, "\n".join(lines) + "\n")


if __name__ == "__main__":
    _main(sys.argv[1:])
