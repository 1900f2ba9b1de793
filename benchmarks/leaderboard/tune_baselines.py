"""Tune the baselines of each environment, and write their settings to configs/baselines.

python -m benchmarks.leaderboard.tune_baselines [ENV ...]
"""

import sys

from backlight_gym.agents.loading import with_needs_of
from backlight_gym.agents.policies.catalogue import BASELINE_NAMES, OWN, baselines_of
from backlight_gym.agents.training.tuning import tune
from backlight_gym.common.writing import write_text
from backlight_gym.configs.readers.toml_files import locate, read_toml
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.registry import ENVIRONMENTS, known_id
from validation import ROOT

#: Rounds, candidates and episodes. `pi` plays 6,400 episodes, and a PPO run 5,000.
BUDGETS = {"watchdog": (3, 8, 32), "pi": (10, 32, 20), "oracle": (6, 32, 8)}
#: A task's own controllers have up to 18 settings, so their search goes on from those in the file.
OWN_BUDGETS = {"classical": (10, 20, 24), "oracle": (5, 12, 12)}


def _main(env_ids: list[str]) -> None:
    for env_id in env_ids or ENVIRONMENTS:
        benchmark = ENVIRONMENTS[known_id(env_id)]
        own = benchmark in OWN
        tables = read_toml(locate("baseline", benchmark)) if own else {}
        for name, (rounds, candidates, episodes) in (OWN_BUDGETS if own else BUDGETS).items():
            tables[name] = tune(
                baselines_of(benchmark)[name],
                Problem(benchmark, **with_needs_of(name, {})),
                rounds=rounds,
                candidates=candidates,
                episodes=episodes,
                start=tables.get(name),
            )
            print(env_id, name, tables[name], flush=True)
        lines = ["# Written by `python -m benchmarks.leaderboard.tune_baselines`.", "format = 1"]
        for name in filter(tables.__contains__, BASELINE_NAMES):
            lines += ["", f"[{name}]", *(f"{key} = {x}" for key, x in tables[name].items())]
        path = ROOT / "configs" / "baselines" / f"{benchmark}.toml"
        write_text(path, "\n".join(lines) + "\n")


if __name__ == "__main__":
    _main(sys.argv[1:])
