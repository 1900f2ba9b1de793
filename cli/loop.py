"""The command `loop`, which measures the stability of a board's regulation loop."""

from pathlib import Path
from typing import Annotated

import typer

from backlight_gym.cli.console import console, print_json
from backlight_gym.cli.options import AsJson, BoardArgument, Overrides, parse_overrides
from backlight_gym.common.units import engineering
from backlight_gym.configs.readers.board import load_board
from backlight_gym.lab.loop import Loop, measure_loop
from backlight_gym.lab.loop.measuring import NO_REGULATION, has_loop_gain
from backlight_gym.lab.loop.result import required_margins


def loop(
    board: BoardArgument,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the Bode plot into this .png, .svg or .pdf file."),
    ] = None,
    suggest: Annotated[bool, typer.Option(help="Search for compensation values too.")] = True,
    settings: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Measure the loop's gain and margins. Exit 1 if it oscillates or its margins are too small."""
    result = measure_loop(load_board(board, parse_overrides(settings)), plot=plot, suggest=suggest)
    if as_json:
        print_json(result.to_json())
    else:
        _print(result, suggest)
    raise typer.Exit(int(not result.passed))


def _print(result: Loop, searched: bool) -> None:
    out, board = console(), result.board
    word, style = ("PASS", "green") if result.passed else ("FAIL", "bold red")
    where = f"{board.name} at {engineering(board['vin'], 'V')}"
    out.print(f"{word} The loop of {where} is {result}.", style=style, soft_wrap=True)
    if result.stable and not result.passed:
        phase, gain = required_margins(board)
        out.print(f"It needs {phase:g}° and {gain:g} dB.")
    if result.suggestion:
        out.print(f"Checked on the twin: {result.suggestion}.", soft_wrap=True)
    elif searched and not result.passed and has_loop_gain(board) and result.remark != NO_REGULATION:
        out.print("No standard values on COMP were found that give the required margins.")
