"""The command `replay`, which drives a twin from a captured waveform."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from backlight_gym.cli import captures as options
from backlight_gym.cli.console import BRIEFLY, console, print_json, print_table, progress_bar
from backlight_gym.cli.options import (
    AsJson,
    BoardArgument,
    Overrides,
    parse_overrides,
)
from backlight_gym.common.units import engineering
from backlight_gym.configs.readers.board import load_board
from backlight_gym.lab import captures


def replay(
    board: BoardArgument,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="The capture: VCD, sigrok .sr, CSV or PWL.")
    ],
    dim: options.Dim = None,
    enable: options.Enable = None,
    vin: options.Vin = None,
    analog: options.Analog = None,
    scale: options.Scale = None,
    sample_rate: options.SampleRate = None,
    time_unit: options.TimeUnit = None,
    time_column: options.TimeColumn = None,
    cold: options.Cold = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with 1 if a datasheet's rule is broken.")
    ] = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the replay into this .png, .svg or .pdf file."),
    ] = None,
    settings: Overrides = None,
    as_json: AsJson = False,
    measured: options.Measured = None,
    offset: options.Offset = None,
    bandwidth: options.Bandwidth = None,
) -> None:
    """Drive a board with a captured waveform; report light, flicker, events and broken rules."""
    chosen = load_board(board, parse_overrides(settings))
    pairs = options.parse_pairs(measured=measured, scale=scale, offset=offset, bandwidth=bandwidth)
    with progress_bar("Replaying", BRIEFLY) as progress:
        result = captures.replay(
            chosen,
            file,
            dim,
            enable=enable,
            vin=vin,
            analog=analog,
            cold=cold,
            sample_rate=sample_rate,
            time_unit=time_unit,
            time_column=time_column,
            progress=progress,
            **pairs,
        )
    if plot:
        result.plot(plot)
    if as_json:
        print_json(result.to_dict())
    else:
        _print(result)
    if strict and result.violations:
        raise typer.Exit(1)


def _seconds(time: float | None) -> str:
    return "" if time is None else engineering(time, "s")


def _figures(result: captures.Replay) -> Iterator[tuple[str, str]]:
    given, flicker = result.input, result.flicker
    if given.level is not None:
        yield "Input", f"{given.channel}: {engineering(given.level, 'V')} on average"
    else:
        rate = f" at {engineering(given.frequency, 'Hz')}" if given.frequency else ""
        yield "Input", f"{given.channel}: duty {given.duty:.2%}{rate}, {given.edges:,} edges"
    yield "Light", f"{result.light:.4f}, from {result.light_min:.4f} to {result.light_max:.4f}"
    found = "none found"
    if flicker.frequency:
        found = f"{flicker.modulation:.3g}% at {engineering(flicker.frequency, 'Hz')}"
    yield "Flicker", f"{found}; by IEEE 1789: {flicker.risk}"
    if flicker.frequency:
        yield "Flicker index", f"{flicker.index:.3f}"
        yield "SVM", f"{flicker.svm:.3f}, where 1 is a stroboscopic effect that is just visible"


def _print(result: captures.Replay) -> None:
    title = f"{result.capture} on {result.board}, {_seconds(result.duration)}"
    print_table(title, ["Figure", "Value"], _figures(result))
    if result.residuals:
        rows = (
            [
                name,
                x.channel,
                *(engineering(y, x.unit) for y in (x.rms, x.mean, x.max)),
                f"{100 * x.relative:.2g} %",
                f"{x.scale:.4g}",
                f"{x.offset:.4g}",
            ]
            for name, x in result.residuals.items()
        )
        header = ["Signal", "Channel", "Rms", "Mean", "Largest", "Of the signal", "Scale", "Offset"]
        print_table("Measured less twin", header, rows, range(2, 8))
    if result.events:
        events = (
            (_seconds(e.time), e.name, str(e.index or e.cause or ""), f"{e.count:,}")
            for e in result.events
        )
        early = " (those before 0 s are of the run-up)" * (result.events[0].time < 0)
        print_table(f"Events{early}", ["Time", "Event", "Detail", "Count"], events, numeric=[0, 3])
    if result.violations:
        rules = (
            (_seconds(v.time), v.rule, v.channel, f"{v.count:,}", v.message)
            for v in result.violations
        )
        header = ["Time", "Rule", "Channel", "Count", "Finding"]
        print_table("Broken rules", header, rules, numeric=[0, 3])
    else:
        console().print("No rule of the datasheet is broken.")
    for note in result.notes:
        console().print(f"note: {note}", style="yellow", soft_wrap=True)
