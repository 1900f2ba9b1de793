"""The command `verify`, which gives one verdict on a design and writes its report."""

from pathlib import Path
from typing import Annotated

import typer

from backlight_gym.cli.console import console, print_json, progress_bar
from backlight_gym.cli.options import (
    DEFAULT_THREADS,
    AllowCode,
    AsJson,
    BoardArgument,
    Overrides,
    Scheduler,
    Threads,
    parse_min_yield,
    parse_overrides,
)
from backlight_gym.lab.sweeps.statistics import percent
from backlight_gym.lab.verification import Verification, verifying


def verify(
    board: BoardArgument,
    out: Annotated[Path, typer.Option(help="The report's folder. Work in it is resumed.")],
    samples: Annotated[
        int, typer.Option(help="The number of random boards, beside the nominal one.")
    ] = verifying.DEFAULT_SAMPLES,
    seed: Annotated[int, typer.Option(help="The seed of the random boards.")] = 0,
    scenario: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="A further scenario, or automotive; repeatable."),
    ] = None,
    policy: Annotated[
        str | None,
        typer.Option("--policy", "--firmware", help="Run the firmware suite with this firmware."),
    ] = None,
    min_yield: Annotated[
        str, typer.Option(metavar="SHARE", help="The share of random boards that must pass.")
    ] = "100%",
    settings: Overrides = None,
    allow_code: AllowCode = False,
    scheduler: Scheduler = None,
    threads: Threads = DEFAULT_THREADS,
    as_json: AsJson = False,
) -> None:
    """Check a design over its conditions and tolerances, and write a report. Exit 1 if it fails."""
    try:
        with progress_bar("Verifying") as progress:
            result = verifying.verify(
                board,
                out,
                samples=samples,
                seed=seed,
                scenarios=scenario or (),
                firmware=policy,
                min_yield=parse_min_yield(min_yield),
                overrides=parse_overrides(settings) or None,
                allow_code=allow_code,
                scheduler=scheduler,
                threads=threads,
                progress=progress,
            )
    except KeyboardInterrupt:
        console(stderr=True).print("Interrupted. The same command resumes the work.")
        raise
    for warning in result.warnings:
        console(stderr=True).print(f"warning: {warning}", soft_wrap=True)
    if as_json:
        print_json(result.to_json())
    else:
        _print(result)
    raise typer.Exit(int(not result.passed))


def _print(result: Verification) -> None:
    out = console()

    def line(passed: bool, text: str) -> None:
        word, style = ("PASS", "green") if passed else ("FAIL", "bold red")
        out.print(f"{word} {text}", style=style, soft_wrap=True)

    for check in result.checks:
        line(check.passed, f"{check.name}: {check.actual}")
        if check.failures:
            out.print(f"     repeat it: {result.folder / check.failures[0].file}", soft_wrap=True)
    if result.suggestion:
        out.print(f"Checked on the twin: {result.suggestion}.", soft_wrap=True)
    if result.unchecked:
        names = ", ".join(margin.name for margin, _ in result.unchecked)
        out.print(f"Unchecked, for want of a rating: {names}", soft_wrap=True)
    share = f"a yield of {percent(result.yield_)} on {result.samples} random boards"
    found = share if result.samples else "the nominal board alone"
    line(result.passed, f"{result.board.name}, with {found}. The report is {result.report}")
