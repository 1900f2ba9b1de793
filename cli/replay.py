"""The command `replay`, which drives a twin from a captured waveform."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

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


def _channel(meaning: str) -> object:
    return typer.Option(metavar="CHANNEL", help=meaning)


def replay(
    board: BoardArgument,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="The capture: VCD, sigrok .sr, CSV or PWL.")
    ],
    dim: Annotated[
        str | None, _channel("The channel on the dimming pin. Leave it out to list the channels.")
    ] = None,
    enable: Annotated[str | None, _channel("The channel on EN. Without it, EN is high.")] = None,
    vin: Annotated[
        str | None, _channel("The supply's channel. Without it, the board's vin holds.")
    ] = None,
    analog: Annotated[
        str | None, _channel("The channel on ABRT, for a chip with two dimming pins.")
    ] = None,
    scale: Annotated[
        list[str] | None,
        typer.Option(metavar="CHANNEL=FACTOR", help="Multiply a channel to get volts; repeatable."),
    ] = None,
    sample_rate: Annotated[
        str | None,
        typer.Option(metavar="RATE", help="The sample rate of a file without times, such as 4MHz."),
    ] = None,
    time_unit: Annotated[
        str | None,
        typer.Option(metavar="UNIT", help="The unit of times that state none, such as us."),
    ] = None,
    time_column: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column that holds the time.")
    ] = None,
    cold: Annotated[
        bool, typer.Option("--cold", help="Power up at the first sample, not before it.")
    ] = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with 1 if a datasheet's rule is broken.")
    ] = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the replay into this .png, .svg or .pdf file."),
    ] = None,
    settings: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Drive a board with a captured waveform; report light, flicker, events and broken rules."""
    chosen = load_board(board, parse_overrides(settings))
    with progress_bar("Replaying", BRIEFLY) as progress:
        result = captures.replay(
            chosen,
            file,
            dim,
            enable=enable,
            vin=vin,
            analog=analog,
            scale=dict(map(_scale, scale or [])),
            cold=cold,
            sample_rate=sample_rate,
            time_unit=time_unit,
            time_column=time_column,
            progress=progress,
        )
    if plot:
        result.plot(plot)
    if as_json:
        print_json(result.to_dict())
    else:
        _print(result)
    if strict and result.violations:
        raise typer.Exit(1)


def _scale(setting: str) -> tuple[str, str]:
    channel, _, factor = (part.strip() for part in setting.rpartition("="))
    if not (channel and factor):
        raise ValueError(f"--scale takes CHANNEL=FACTOR, such as CH2=10; got {setting!r}")
    return channel, factor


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
