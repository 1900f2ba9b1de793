"""The command `sweep`, which finds a scenario's yield over many boards."""

from pathlib import Path
from typing import Annotated

import typer

from backlight_gym.cli.console import console, print_json, print_table, progress_bar
from backlight_gym.cli.options import (
    DEFAULT_THREADS,
    AllowCode,
    AsJson,
    BoardName,
    Overrides,
    PolicyName,
    Scheduler,
    Threads,
    key_and_value,
    parse_min_yield,
    parse_overrides,
)
from backlight_gym.common.errors import printable
from backlight_gym.common.units import engineering
from backlight_gym.lab.sweeps import sweeping
from backlight_gym.lab.sweeps.chunks import DEFAULT_CHUNK
from backlight_gym.lab.sweeps.result import DEFAULT_WORST, Sweep
from backlight_gym.lab.sweeps.statistics import percent


def sweep(
    scenario: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A TOML file or a shipped scenario.")
    ],
    out: Annotated[Path, typer.Option(help="The sweep's folder. A sweep in it is resumed.")],
    samples: Annotated[
        int | None,
        typer.Option(help="The number of random boards; 1000 unless --corners or --grid is given."),
    ] = None,
    seed: Annotated[int, typer.Option(help="The seed of the random boards.")] = 0,
    corners: Annotated[
        bool, typer.Option("--corners", help="Run the chip's min, typ and max corners.")
    ] = False,
    grid: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUES",
            help="Vary a key over a list (vin=9,12,15) or from:to:count (vin=9:15:7); repeatable.",
        ),
    ] = None,
    board: BoardName = None,
    settings: Overrides = None,
    policy: PolicyName = None,
    allow_code: AllowCode = False,
    scheduler: Scheduler = None,
    min_yield: Annotated[
        str | None, typer.Option(metavar="SHARE", help="Exit 1 below this yield, such as 99%.")
    ] = None,
    worst: Annotated[
        int, typer.Option(help="How many of the worst boards to write as files.")
    ] = DEFAULT_WORST,
    chunk: Annotated[
        int, typer.Option(help="How many boards to compute and save at a time.")
    ] = DEFAULT_CHUNK,
    threads: Threads = DEFAULT_THREADS,
    plots: Annotated[bool, typer.Option(help="Draw yield.png and drivers.png.")] = True,
    as_json: AsJson = False,
) -> None:
    """Run a scenario on random boards, corners or a grid of values, and report the yield."""
    least = parse_min_yield(min_yield or 0)
    try:
        with progress_bar("Sweeping") as progress:
            result = sweeping.sweep(
                scenario,
                out,
                samples=samples,
                seed=seed,
                corners=corners,
                grid=_grid(grid or []),
                scheduler=scheduler,
                chunk=chunk,
                threads=threads,
                worst=worst,
                plots=plots,
                progress=progress,
                board=board,
                overrides=parse_overrides(settings) or None,
                policy=policy,
                allow_code=allow_code,
            )
    except KeyboardInterrupt:
        console(stderr=True).print("Interrupted. The same command resumes the sweep.")
        raise
    if as_json:
        print_json(result.to_json())
    else:
        _print_sweep(result)
    if result.yield_ < least:
        console(stderr=True).print(f"The yield is {percent(result.yield_)}, below {min_yield}.")
        raise typer.Exit(1)


def _grid(options: list[str]) -> dict[str, str]:
    grid: dict[str, str] = {}
    for option in options:
        key, values = key_and_value(option, "--grid takes KEY=VALUES, such as vin=9,12,15")
        if key in grid:
            raise ValueError(f"--grid has {key!r} twice")
        grid[key] = values
    return grid


def _print_sweep(result: Sweep) -> None:
    data, units = result.to_json(), result.manifest.columns
    low, high = map(percent, result.interval)
    certainty = f"95 % interval {low} to {high}" if data["samples"] else "counted, not sampled"
    title = (
        f"{data['scenario']} on {data['board']}: yield {percent(result.yield_)} ({certainty}); "
        f"{data['passed']:,} of {data['boards']:,} boards pass"
    )
    rows = [
        [e["name"] or e["expected"], f"{e['failed']:,}"]
        + ["" if e[x] is None else engineering(e[x], e["unit"]) for x in ("min", "median", "max")]
        for e in data["expectations"]
    ]
    print_table(title, ["Expectation", "Fail", "Least", "Median", "Most"], rows, range(1, 5))
    for key, yields in result.yields_by.items():
        rows = [
            [x if isinstance(x, str) else engineering(x, units.get(key, "")), percent(share)]
            for x, share in yields
        ]
        print_table(f"Yield by {key}", ["Value", "Yield"], rows, [0, 1])
    if result.drivers:
        rows = [
            [d.key, f"{d.strength:.2f}", d.where, "  ".join(f"{x:4.0%}" for x in d.failing)]
            for d in result.drivers
        ]
        header = ["Value", "Strength", "Fails when", "Share that fails, from low values to high"]
        print_table("What drives the failures", header, rows, [1])
    elif 0 < result.yield_ < 1 and data["samples"]:
        console().print("No single value explains the failures; more samples may show one.")
    if result.worst:
        lead = "Worst boards" if result.yield_ < 1 else "Boards nearest to failing"
        lines = [
            f"{lead}, for `backlight-gym run`:",
            *(printable(f"  {path}") for path in result.worst),
        ]
        console().print("\n".join(lines), soft_wrap=True)
