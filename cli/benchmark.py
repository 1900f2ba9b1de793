"""The command `benchmark`."""

from pathlib import Path
from typing import Annotated

import typer

from backlight_gym.agents.evaluation import benchmarking
from backlight_gym.agents.evaluation.results import SIDES, Result, check_replaceable
from backlight_gym.cli.console import console, print_json, print_table, progress_bar
from backlight_gym.cli.options import DEFAULT_THREADS, AsJson, Threads, ZipActions


def benchmark(
    policy: Annotated[
        str,
        typer.Argument(metavar="POLICY", help="A name, or a path with {env} and {seed} in it."),
    ],
    suite: Annotated[str, typer.Option(help="core, or a TOML file.")] = "core",
    episodes: Annotated[
        int | None, typer.Option(help="Episodes on each board; the suite's number by default.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The result file; by default named for policy and suite.")
    ] = None,
    label: Annotated[str | None, typer.Option(help="The name of its leaderboard row.")] = None,
    steps: Annotated[
        int | None, typer.Option(help="Steps of training, where no run.json has them.")
    ] = None,
    actions: ZipActions = None,
    threads: Threads = DEFAULT_THREADS,
    as_json: AsJson = False,
) -> None:
    """Score a method on a suite of problems, on unseen episodes and boards, and save the result."""
    names = [benchmarking.label_of(label or policy), benchmarking.label_of(Path(suite).stem)]
    out = out or Path("-".join(names + ([] if episodes is None else [str(episodes)])) + ".json")
    check_replaceable(out)
    with progress_bar("Benchmarking") as progress:
        result = benchmarking.benchmark(
            policy,
            suite,
            episodes=episodes,
            label=label,
            steps=steps,
            actions=actions,
            threads=threads,
            progress=progress,
        )
    result.save(out)
    if as_json:
        print_json(result.to_json() | {"file": str(out)})
    else:
        _print_result(result)
        print(f"Saved {out}.")


def _print_result(result: Result) -> None:
    parts = (SIDES, *([side] for side in SIDES))
    columns = [result.normalised(sides) for sides in parts]
    rows = [
        [
            env,
            *(f"{column[env].mean():.2f}" if env in column else "none" for column in columns),
            " ".join(f"{score:.2f}" for score in columns[0].get(env, ())),
        ]
        for env in result.returns
    ]
    scores = (result.score(sides) for sides in parts)
    rows.append(["Interquartile mean", *(x.text() if x else "none" for x in scores), ""])
    title = f"{result.label} on {result.suite.name}, where open-loop is 0 and classical is 1"
    header = ["Problem", "Score", "Own board", "Held-out board", "Each run"]
    print_table(title, header, rows, numeric=range(1, 5))
    if len(result.seeds) > 1:
        seeds = ", ".join(map(str, result.seeds))
        console().print(f"In brackets: the 95 % interval over the training seeds {seeds}.")
    for note in result.notes:
        console().print(note, soft_wrap=True)
