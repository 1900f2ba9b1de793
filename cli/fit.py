"""The command `fit`, which adjusts a board's values to measurements."""

from pathlib import Path
from typing import Annotated

import typer

from backlight_gym.cli import captures
from backlight_gym.cli.console import console, print_json, print_table, progress_bar
from backlight_gym.cli.options import (
    DEFAULT_THREADS,
    AsJson,
    BoardArgument,
    Overrides,
    Threads,
    parse_overrides,
)
from backlight_gym.common.units import engineering
from backlight_gym.lab import fitting


def fit(
    board: BoardArgument,
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Tables of settled operating points, and captures."),
    ],
    free: Annotated[list[str], typer.Option(metavar="KEY", help="A key to fit; repeatable.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The fitted board's file.")],
    precision: Annotated[
        str, typer.Option(metavar="SHARE", help="How narrow the interval of a determined value is.")
    ] = "10%",
    pwm_frequency: Annotated[
        str | None, typer.Option(metavar="HZ", help="That of a table without such a column.")
    ] = None,
    warm_up: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="How long the board had run as a table's row was read."),
    ] = None,
    ignore: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="A table's column to leave out.")
    ] = None,
    dim: captures.Dim = None,
    enable: captures.Enable = None,
    vin: captures.Vin = None,
    analog: captures.Analog = None,
    measured: captures.Measured = None,
    scale: captures.Scale = None,
    offset: captures.Offset = None,
    bandwidth: captures.Bandwidth = None,
    sample_rate: captures.SampleRate = None,
    time_unit: captures.TimeUnit = None,
    time_column: captures.TimeColumn = None,
    cold: captures.Cold = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with 1 on a warning or an undetermined value.")
    ] = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the overlays into this .png, .svg or .pdf file."),
    ] = None,
    settings: Overrides = None,
    threads: Threads = DEFAULT_THREADS,
    as_json: AsJson = False,
) -> None:
    """Fit a board's values to measurements, say how well each is known, and write the board."""
    pairs = captures.parse_pairs(measured=measured, scale=scale, offset=offset, bandwidth=bandwidth)
    pins = {"dim": dim, "enable": enable, "vin": vin, "analog": analog, "cold": cold}
    timing = {"sample_rate": sample_rate, "time_unit": time_unit, "time_column": time_column}
    with progress_bar("Fitting") as progress:
        result = fitting.fit(
            board,
            files,
            free,
            out,
            overrides=parse_overrides(settings) or None,
            precision=precision,
            pwm_frequency=pwm_frequency,
            warm_up=warm_up,
            ignore=ignore or (),
            threads=threads,
            progress=progress,
            **pins,
            **pairs,
            **timing,
        )
    if plot:
        result.plot(plot)
    for warning in result.warnings:
        console(stderr=True).print(f"warning: {warning}", soft_wrap=True)
    if as_json:
        print_json({**result.to_json(), "out": str(out)})
    else:
        _print(result, out)
    raise typer.Exit(int(strict and bool(result.warnings or result.undetermined)))


def _print(result: fitting.Fit, out: Path) -> None:
    values = [
        [key, engineering(x.start, x.unit), engineering(x.value, x.unit), x.interval]
        if x.determined
        else [key, engineering(x.start, x.unit), "undetermined", x.interval]
        for key, x in result.values.items()
    ]
    print_table(f"Values of {out}", ["Key", "Was", "Fitted", "95 % interval"], values, [1, 2])
    errors = [
        [x.file, x.signal, *(engineering(r.rms, r.unit) for r in (x.before, x.after, x.held_out))]
        for x in result.residuals
    ]
    header = ["File", "Signal", "Before", "Fitted", "Held out"]
    print_table("Residuals, rms", header, errors, [2, 3, 4])
    for key in result.undetermined:
        console().print(f"{key}: {result.values[key].advice}.", soft_wrap=True)
    for note in result.notes:
        console().print(f"note: {note}", style="yellow", soft_wrap=True)
