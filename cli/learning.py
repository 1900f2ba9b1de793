"""The commands `train` and `evaluate`."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from backlight_gym.agents.evaluation import comparison
from backlight_gym.agents.seeds import FIRST_EVALUATION_SEED
from backlight_gym.agents.training import learning, runs
from backlight_gym.cli.console import console, print_json, print_table, progress_bar
from backlight_gym.cli.options import (
    DEFAULT_THREADS,
    AdcBits,
    AsJson,
    BoardName,
    Env,
    LogLight,
    Observation,
    Overrides,
    TaskFile,
    Threads,
    TimerBits,
    TimerClock,
    ZipActions,
    environment_keywords,
)
from backlight_gym.common.checks import whole_number
from backlight_gym.common.writing import check_writable


@contextmanager
def _one_message_for_failed_logs(folder: Path) -> Iterator[None]:
    """Report a failed write of the logs once, with the folder's name.

    TensorBoard's thread prints such an error, and the main thread raises it again without a name.
    """
    usual = threading.excepthook
    threading.excepthook = lambda got: None if isinstance(got.exc_value, OSError) else usual(got)
    try:
        yield
    except OSError as error:
        if error.errno and error.filename is None:
            error.filename = str(folder)
        raise
    finally:
        threading.excepthook = usual


def train(
    env: Env,
    out: Annotated[Path, typer.Option(help="The run's folder.")],
    algo: Annotated[
        str | None, typer.Option(help="ppo (default), distil, sac, dqn or a TOML file.")
    ] = None,
    steps: Annotated[int | None, typer.Option(help="Environment steps in all.")] = None,
    envs: Annotated[int | None, typer.Option(help="Boards that run side by side.")] = None,
    seed: Annotated[int | None, typer.Option(help="The run's seed; 0 by default.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the run in --out.")] = False,
    board: BoardName = None,
    settings: Overrides = None,
    task: TaskFile = None,
    observation: Observation = None,
    actions: Annotated[str | None, typer.Option(help="residual, absolute or discrete.")] = None,
    threads: Threads = DEFAULT_THREADS,
    as_json: AsJson = False,
) -> None:
    """Train a policy. Ctrl-C leaves a checkpoint to resume from."""
    keywords = environment_keywords(
        settings, board=board, task=task, observation=observation, actions=actions
    )
    check_writable(out / runs.RUN_FILE)
    try:
        with _one_message_for_failed_logs(out), progress_bar("Training") as progress:
            path = learning.train(
                env,
                out,
                algorithm=algo,
                steps=steps,
                envs=envs,
                seed=seed,
                resume=resume,
                threads=threads,
                progress=progress,
                **keywords,
            )
    except KeyboardInterrupt:
        files = (out / runs.POLICY_FILE, out / runs.ARRAYS_FILE)
        if saved := next(filter(Path.is_file, files), None):
            console(stderr=True).print(f"Interrupted. Saved {saved}; go on with --resume.")
        raise
    distilled = path.name == runs.ARRAYS_FILE
    logs = out / (runs.PROGRESS_FILE if distilled else runs.LOGS)
    if as_json:
        print_json({"env": env, "policy": str(path), "logs": str(logs)})
    elif distilled:
        print(f"Saved {path}. The learning curve is in {logs}")
    else:
        print(f"Saved {path}. For the learning curves: tensorboard --logdir {logs}")


def evaluate(
    env: Env,
    policy: Annotated[list[str], typer.Option(help="A name, a run or a file; repeatable.")],
    episodes: Annotated[int, typer.Option(help="Episodes for each policy.")] = 200,
    seed: Annotated[int, typer.Option(help="The first episode's seed.")] = FIRST_EVALUATION_SEED,
    plot: Annotated[Path | None, typer.Option(help="Draw one episode into this file.")] = None,
    plot_seed: Annotated[int | None, typer.Option(help="The seed of that episode.")] = None,
    stochastic: Annotated[bool, typer.Option("--stochastic", help="Sample the actions.")] = False,
    board: BoardName = None,
    settings: Overrides = None,
    task: TaskFile = None,
    observation: Observation = None,
    actions: ZipActions = None,
    timer_clock: TimerClock = None,
    timer_bits: TimerBits = None,
    adc_bits: AdcBits = None,
    source: Annotated[
        list[Path] | None, typer.Option(help="A further source of C firmware; repeatable.")
    ] = None,
    include: Annotated[
        list[Path] | None, typer.Option(help="An include folder for C firmware; repeatable.")
    ] = None,
    cflags: Annotated[str | None, typer.Option(help="Further flags for its compiler.")] = None,
    threads: Threads = DEFAULT_THREADS,
    as_json: AsJson = False,
    vec_normalize: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="The VecNormalize statistics of a .zip, if they are not beside it; or none.",
        ),
    ] = None,
    log_light: LogLight = False,
) -> None:
    """Compare policies on the same unseen episodes, with 95 % intervals."""
    keywords = environment_keywords(
        settings, board=board, task=task, observation=observation, actions=actions
    )
    keywords |= {"timer_clock": timer_clock, "timer_bits": timer_bits, "adc_bits": adc_bits}
    keywords |= {"sources": source or None, "include": include or None, "cflags": cflags}
    if log_light and not plot:
        raise ValueError("--log-light goes with --plot")
    if plot_seed is not None:
        whole_number("--plot-seed", plot_seed, 0)
        if not plot:
            raise ValueError("--plot-seed needs --plot FILE")
    with progress_bar("Evaluating") as progress:
        result = comparison.evaluate(
            env,
            policy,
            episodes=episodes,
            seed=seed,
            deterministic=not stochastic,
            vec_normalize=False if vec_normalize == "none" else vec_normalize,
            threads=threads,
            progress=progress,
            **keywords,
        )
    if as_json:
        print_json(result.to_json())
    else:
        _print_evaluation(result)
    if plot:
        drawn = result.plot(plot, plot_seed, log_light=log_light)
        console(stderr=True).print(f"Drew the episode of seed {drawn} into {plot}")


def _print_evaluation(result: comparison.Evaluation) -> None:
    formats = {"lightness_error": (2, 1), "time_to_recover": (0, 1e3)}  # digits and scale
    rows = [
        [
            name,
            *(
                result.estimate(name, m).text("", *formats.get(m, (1, 1)))
                for m in comparison.METRICS
            ),
            str(result.worst_seed(name)),
        ]
        for name in result.scores
    ]
    title = f"{result.env_id}: means of {len(result.seeds)} episodes, with 95 % intervals"
    header = ["Policy", "Return", "Lightness error, L*", "Time to recover, ms", "Restarts"]
    print_table(title, [*header, "Worst seed"], rows, numeric=range(1, 6))
    _print_costs(result)
    first, *others = result.scores
    if others:
        rows = [[other, result.advantage(first, other).text("+")] for other in others]
        print_table(f"Advantage of {first}, paired by episode", ["Over", "Return"], rows, [1])
    _print_findings(result)


def _print_costs(result: comparison.Evaluation) -> None:
    rows = [
        [
            cost.removeprefix(comparison.COST_PREFIX),
            *(result.estimate(name, cost).text() for name in result.scores),
        ]
        for cost in result.costs
    ]
    header = ["Cost", *result.scores]
    print_table("Costs, summed over an episode", header, rows, numeric=range(1, len(header)))


def _print_findings(result: comparison.Evaluation) -> None:
    for heading, found in (("Findings", result.findings), ("Advice", result.advice)):
        lines = [
            f" {name}: {f.name}, in {f.episodes} of {len(result.seeds)} episodes. {f.summary}.\n"
            f"   Worst at {f.time:g} s of seed {f.seed}: {f.detail}."
            for name, findings in found.items()
            for f in findings
        ]
        if lines:
            console().print(heading, style="bold")
            console().print("\n".join(lines), soft_wrap=True)
    if any(result.findings.values()):
        console().print("\nTo see an episode, add --plot episode.png --plot-seed SEED.")
