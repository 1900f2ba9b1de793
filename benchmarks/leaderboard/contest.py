"""Play every policy on every environment, and renew docs/leaderboard.md and its plots.

The runs behind the learning curves are trained first, unless runs/benchmark holds them.
"""

from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from backlight_gym import evaluate
from backlight_gym.agents.evaluation.comparison import Estimate, Evaluation
from backlight_gym.agents.policies.tricks import broken_retries, tricks
from backlight_gym.agents.training.runs import CHECKPOINTS
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.registry import ENVIRONMENTS
from benchmarks.leaderboard.plots import Curve, draw_curves
from benchmarks.leaderboard.train_policies import trained
from validation.pages import DOCS, cell, markdown, renew

EPISODES = 256
TRICK_EPISODES = 64  # they lose by far
POLICIES = ("oracle", "pi", "ppo", "watchdog", "open-loop")
FEATURED = "Backlight/MP3397-Recovery-v0"
COMFORT = "Backlight/MP3397-Comfort-v0"
#: Environment, recipe and seed.
RUNS = (
    *((FEATURED, "ppo", seed) for seed in range(3)),
    *((FEATURED, recipe, 0) for recipe in ("ppo-long", "sac", "dqn")),
    *((COMFORT, recipe, 0) for recipe in ("ppo", "ppo-long")),
)


def _compete(env_id: str) -> Evaluation:
    policies: dict[str, Any] = {name: name for name in POLICIES}
    broken = broken_retries(Problem(ENVIRONMENTS[env_id])) if "Recovery" in env_id else {}
    return replace(evaluate(env_id, policies | broken, episodes=EPISODES), players={})


def _cheat(env_id: str) -> Evaluation:
    policies: dict[str, Any] = {"open-loop": "open-loop", **tricks(Problem(ENVIRONMENTS[env_id]))}
    return replace(evaluate(env_id, policies, episodes=TRICK_EPISODES), players={})


def _curve(run: tuple[str, str, int]) -> Curve:
    paths = sorted((trained(*run) / CHECKPOINTS).iterdir())
    result = evaluate(run[0], paths, episodes=EPISODES)
    returns = [scores["return"] for scores in result.scores.values()]
    return Curve(*run, [int(path.stem) for path in paths], returns)


def _label(env_id: str) -> str:
    return ENVIRONMENTS[env_id].upper().split("-")[0] + " " + env_id.split("-")[1]


def _returns_table(results: Mapping[str, Evaluation]) -> str:
    rows = [
        [
            _label(env_id),
            *(cell(result.estimate(name)) for name in POLICIES),
            cell(result.advantage("ppo", "pi"), "+"),
        ]
        for env_id, result in results.items()
    ]
    return markdown(["Environment", *(f"`{name}`" for name in POLICIES), "`ppo` − `pi`"], rows)


def _recovery_table(results: Mapping[str, Evaluation]) -> str:
    rows = [
        [
            _label(env_id),
            *(cell(r.advantage("pi", f"pi without {x}"), "+") for x in ("retries", "pause")),
            *(cell(r.estimate(name, "time_to_recover"), "", 0, 1e3) for name in ("pi", "ppo")),
            str(sum(f.episodes for f in r.findings["ppo"] if f.name == "rapid_restarts")),
        ]
        for env_id, r in results.items()
        if "Recovery" in env_id
    ]
    leads = ["`pi` − no retries", "`pi` − no pause"]
    latched = ["Latched, `pi`, ms", "Latched, `ppo`, ms"]
    return markdown(["Environment", *leads, *latched, "Rapid restarts, `ppo`"], rows)


def _tricks_table(results: Mapping[str, Evaluation]) -> str:
    """Each trick on the environment where it comes closest."""
    rows = []
    for trick in list(results[FEATURED].scores)[1:]:
        gaps = {env_id: result.advantage(trick, "open-loop") for env_id, result in results.items()}
        closest = max(gaps, key=lambda env_id: gaps[env_id].mean)
        rows.append([trick, _label(closest), cell(gaps[closest], "+", 0)])
    return markdown(["Trick", "Comes closest on", "Its return − `open-loop`'s"], rows, labels=2)


def _runs_table(curves: list[Curve], results: Mapping[str, Evaluation]) -> str:
    rows = [
        [
            _label(c.env_id),
            f"`{c.algorithm}`, seed {c.seed}",
            f"{c.steps[-1] / 1e6:.1f} M",
            cell(Estimate.of(c.returns[-1])),
            cell(Estimate.of(c.returns[-1] - results[c.env_id].scores["pi"]["return"]), "+"),
        ]
        for c in curves
    ]
    return markdown(["Environment", "Recipe", "Steps", "Return", "Less `pi`'s"], rows, labels=2)


def _draw_widest_gap(featured: Evaluation) -> None:
    gaps = np.abs(featured.scores["ppo"]["return"] - featured.scores["pi"]["return"])
    seed = featured.seeds[int(gaps.argmax())]
    pair = evaluate(FEATURED, ["ppo", "pi"], episodes=2, seed=seed)
    pair.plot(DOCS / "images/widest_gap.png", seed)


def main() -> None:
    """Play the contest, and write the tables and plots."""
    by_task = sorted(ENVIRONMENTS, key=lambda env_id: env_id.split("-")[1], reverse=True)
    with ProcessPoolExecutor() as pool:
        curves = list(pool.map(_curve, RUNS))
        results = dict(zip(by_task, pool.map(_compete, by_task), strict=True))
        cheats = dict(zip(by_task, pool.map(_cheat, by_task), strict=True))
    tables = {
        "returns": _returns_table(results),
        "recovery": _recovery_table(results),
        "tricks": _tricks_table(cheats),
        "runs": _runs_table(curves, results),
    }
    renew(DOCS / "leaderboard.md", tables.get)
    featured = [curve for curve in curves if curve.env_id == FEATURED]
    draw_curves(featured, results[FEATURED], DOCS / "images/learning_curves.png")
    _draw_widest_gap(results[FEATURED])
    for_readme = evaluate(FEATURED, ["ppo", "open-loop"], episodes=2)
    for_readme.plot(DOCS / "images/episode.png", for_readme.seeds[0])
