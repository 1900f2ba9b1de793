"""The command `export spice`, which writes an ngspice netlist."""

from pathlib import Path
from typing import Annotated

import typer

from backlight_gym.cli.console import console, print_json
from backlight_gym.cli.options import (
    AsJson,
    BoardArgument,
    Overrides,
    parse_overrides,
)
from backlight_gym.common.errors import printable
from backlight_gym.common.exports import write_export
from backlight_gym.configs.readers.board import load_board
from backlight_gym.lab.spice import netlist, start_up


def spice(
    name: BoardArgument,
    settings: Overrides = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write here, not to standard output.")
    ] = None,
    duration: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="The time to simulate, such as 5ms; by default, until the output settles.",
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write a switch-level ngspice netlist of a board's start-up, for `ngspice -b`."""
    if out and out.suffix.lower() == ".toml":
        raise ValueError(f"--out {out} names a board's file; try {out.with_suffix('.cir')}")
    board = load_board(name, parse_overrides(settings))
    stimulus = start_up(board, duration)
    text = netlist(board, stimulus)
    if out:
        write_export(out, text)
    if as_json:
        print_json(
            {
                "board": board.name,
                "chip": board.chip.name,
                "dimming": board.dimming,
                "duration": stimulus.duration,
                "warnings": board.design().warnings,
                "out": str(out) if out else None,
                "netlist": text,
            }
        )
    elif out:
        console().print(printable(f"Wrote {out}; run it with ngspice -b"), soft_wrap=True)
    else:
        print(text, end="")
