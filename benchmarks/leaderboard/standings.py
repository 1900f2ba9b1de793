"""The leaderboard's rows for the suite `core`, which are made from the files in results/.

    python -m benchmarks.leaderboard.standings

That renews the two tables, and trains and plays nothing.
"""

from pathlib import Path

from backlight_gym import benchmark, load_result
from backlight_gym.agents.evaluation.results import SIDES, Result
from backlight_gym.agents.evaluation.suites import load_suite
from benchmarks.leaderboard.train_policies import RUNS
from validation.pages import DOCS, environment_label, markdown, renew

RESULTS = Path(__file__).with_name("results")
SEEDS = range(3)


def enter(label: str, recipe: str) -> None:
    """Score a recipe's finished runs, and save the result among the others.

    Args:
        label: The name of its row.
        recipe: The recipe, which has a run for each problem and each of `SEEDS`.
    """
    result = benchmark(RUNS / f"{{env}}-{recipe}-{{seed}}", label=label)
    result.save(RESULTS / f"{label}-core.json")


def _results() -> list[Result]:
    """Read every file, and rank the results."""
    results, core = [], load_suite("core")
    for path in sorted(RESULTS.glob("*.json")):
        results.append(load_result(path))
        if results[-1].suite != core:
            raise ValueError(f"{path} is not of the present suite core; measure it again")
    return sorted(results, key=lambda result: -score.iqm if (score := result.score()) else 0)


def _overall(result: Result) -> list[str]:
    scores = (result.score(sides) for sides in (SIDES, *([side] for side in SIDES)))
    steps = "unknown" if result.steps is None else f"{result.steps / 1e6:g} M"
    texts = [score.text().replace("-", "−") if score else "" for score in scores]
    return [f"`{result.label}`", *texts, str(len(result.seeds)), steps, " ".join(result.notes)]


def tables() -> dict[str, str]:
    """Lay out the results.

    Returns:
        The tables `core` and `problems` of docs/leaderboard.md.
    """
    results = _results()
    header = ["Method", "Score", "Own boards", "Held-out boards", "Seeds", "Steps", "Notes"]
    scores = [result.normalised() for result in results]
    rows = [
        [
            environment_label(env_id),
            *(
                ", ".join(f"{x:.2f}" for x in one.get(env_id, ())).replace("-", "−")
                for one in scores
            ),
        ]
        for env_id in results[0].returns
    ]
    return {
        "core": markdown(header, map(_overall, results)),
        "problems": markdown(["Problem", *(f"`{result.label}`" for result in results)], rows),
    }


if __name__ == "__main__":
    renew(DOCS / "leaderboard.md", tables().get)
