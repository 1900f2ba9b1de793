"""Play every policy on every environment, and renew docs/leaderboard.md and its plots.

The runs behind `core` and the stand-in's table are trained first, unless runs/benchmark holds them.
"""

from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import Any

from backlight_gym import evaluate
from backlight_gym.agents.evaluation.comparison import Evaluation
from backlight_gym.agents.evaluation.suites import load_suite
from backlight_gym.agents.policies.catalogue import OWN
from backlight_gym.agents.policies.tricks import GainRule, broken_retries, tricks
from backlight_gym.agents.training.runs import CHECKPOINTS
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.registry import ENVIRONMENTS
from benchmarks.leaderboard import standings
from benchmarks.leaderboard.plots import Curve, draw_curves
from benchmarks.leaderboard.train_policies import RECIPES, trained
from validation.pages import DOCS, cell, environment_label, markdown, renew

EPISODES = 512
FEW_EPISODES = 64  # for the learning curves, and for tricks, which lose by far
POLICIES = ("oracle", "student", "classical", "ppo", "open-loop")
FEATURED = "Backlight/MP3397-Recovery-v0"
COMFORT = "Backlight/MP3397-Comfort-v0"
CORE = [problem.env for problem in load_suite("core").problems]
_TASKS = ("Tracking", "Recovery", "Comfort", "Sensorless", "Brownout", "Derating", "Night")
#: The findings of which a policy must be free before it goes into a product.
_GRAVE = ("rapid_restarts", "flash")
_Results = Mapping[str, Evaluation]


def _compete(env_id: str) -> Evaluation:
    policies: dict[str, Any] = {name: name for name in POLICIES}
    problem = Problem(ENVIRONMENTS[env_id])
    if "Recovery" in env_id:
        policies |= broken_retries(problem)
    if env_id in CORE or problem.benchmark in OWN:
        policies["stand-in"] = trained(env_id, "distil", stand_in=True)
    if env_id == COMFORT:
        policies |= {f"ppo {seed}": trained(env_id, "ppo", seed) for seed in standings.SEEDS}
        policies["rule"] = GainRule(problem)
    return replace(evaluate(env_id, policies, episodes=EPISODES), players={})


def _cheat(env_id: str) -> Evaluation:
    policies: dict[str, Any] = {"open-loop": "open-loop", **tricks(Problem(ENVIRONMENTS[env_id]))}
    return replace(evaluate(env_id, policies, episodes=FEW_EPISODES), players={})


def _curve(recipe: str, seed: int) -> Curve:
    paths = sorted((trained(FEATURED, recipe, seed) / CHECKPOINTS).iterdir())
    result = evaluate(FEATURED, paths, episodes=FEW_EPISODES)
    returns = [scores["return"] for scores in result.scores.values()]
    return Curve(recipe, seed, [int(path.stem) for path in paths], returns)


def _grave(result: Evaluation, name: str) -> str:
    return str(sum(found.episodes for found in result.findings[name] if found.name in _GRAVE))


def _returns_table(results: _Results) -> str:
    rows = [
        [
            environment_label(env_id),
            *(cell(result.estimate(name)) for name in POLICIES),
            cell(result.advantage("student", "classical"), "+", 2),
            f"{_grave(result, 'student')}, {_grave(result, 'ppo')}",
        ]
        for env_id, result in results.items()
    ]
    return markdown(["Environment", *(f"`{x}`" for x in POLICIES), "Lead", "Findings"], rows)


def _stand_in_table(results: _Results) -> str:
    rows = []
    for env_id, result in results.items():
        if "stand-in" in result.scores:
            unit = result.advantage("classical", "open-loop").mean
            scores = (result.advantage(x, "open-loop").mean / unit for x in ("student", "stand-in"))
            loss = cell(result.advantage("student", "stand-in"), "", 2, 1 / unit)
            texts = (f"{x:.2f}".replace("-", "−") for x in scores)
            rows.append([environment_label(env_id), *texts, loss])
    return markdown(["Environment", "Trained on the twin", "On the stand-in", "Loss"], rows)


def _recovery_table(results: _Results) -> str:
    rows = [
        [
            environment_label(env_id),
            *(cell(r.advantage("classical", f"pi without {x}"), "+") for x in ("retries", "pause")),
            *(cell(r.estimate(x, "time_to_recover"), "", 0, 1e3) for x in ("classical", "student")),
        ]
        for env_id, r in results.items()
        if "Recovery" in env_id
    ]
    leads = ["`pi` − no retries", "`pi` − no pause"]
    return markdown(["Environment", *leads, "Latched, `pi`, ms", "Latched, `student`, ms"], rows)


def _rule_table(result: Evaluation) -> str:
    leads = [cell(result.advantage(f"ppo {seed}", "rule"), "+") for seed in standings.SEEDS]
    header = ["The rule's return", *(f"PPO's lead, seed {seed}" for seed in standings.SEEDS)]
    return markdown(header, [[cell(result.estimate("rule")), *leads]], labels=0)


def _tricks_table(results: _Results) -> str:
    """Each trick on the environment where it comes closest."""
    rows = []
    for trick in list(results[FEATURED].scores)[1:]:
        gaps = {env_id: result.advantage(trick, "open-loop") for env_id, result in results.items()}
        closest = max(gaps, key=lambda env_id: gaps[env_id].mean)
        rows.append([trick, environment_label(closest), cell(gaps[closest], "+", 0)])
    return markdown(["Trick", "Comes closest on", "Its return − `open-loop`'s"], rows, labels=2)


def _draw(curves: list[Curve]) -> None:
    baselines = evaluate(FEATURED, ["oracle", "pi", "open-loop"], episodes=FEW_EPISODES)
    draw_curves(curves, baselines, DOCS / "images/learning_curves.png")
    pair = evaluate(FEATURED, ["student", "pi"], episodes=2)
    pair.plot(DOCS / "images/episode.png", pair.seeds[0])


def main() -> None:
    """Play the contest, and write the result files, the tables and the plots."""
    by_task = sorted(ENVIRONMENTS, key=lambda env_id: _TASKS.index(env_id.split("-")[1]))
    runs = [(recipe, seed) for recipe in RECIPES.values() for seed in standings.SEEDS]
    with ProcessPoolExecutor() as pool:
        list(pool.map(trained, *zip(*((e, *run) for e in CORE for run in runs), strict=True)))
        list(pool.map(standings.enter, RECIPES, RECIPES.values()))
        curves = list(pool.map(_curve, *zip(*runs, strict=True)))
        results = dict(zip(by_task, pool.map(_compete, by_task), strict=True))
        cheats = dict(zip(by_task, pool.map(_cheat, by_task), strict=True))
    tables = {
        "returns": _returns_table(results),
        "stand_in": _stand_in_table(results),
        "recovery": _recovery_table(results),
        "rule": _rule_table(results[COMFORT]),
        "tricks": _tricks_table(cheats),
    }
    renew(DOCS / "leaderboard.md", (tables | standings.tables()).get)
    _draw(curves)
