"""The entry point. Exit 0 is success, 1 a failed expectation, 2 bad input, 130 Ctrl-C."""

import io
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from backlight_gym.cli import (
    benchmark,
    catalogue,
    export_firmware,
    export_spice,
    fit,
    learning,
    loop,
    replay,
    scenarios,
    sweep,
    verify,
)
from backlight_gym.cli.application import Application
from backlight_gym.cli.console import escaped_output
from backlight_gym.common.version import VERSION

app = Application(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("list")(catalogue.list_all)
app.command()(catalogue.board)
app.command()(learning.train)
app.command()(learning.evaluate)
app.command()(benchmark.benchmark)
app.command()(scenarios.run)
app.command()(sweep.sweep)
app.command()(loop.loop)
app.command()(verify.verify)
app.command()(replay.replay)
app.command()(fit.fit)

export = Application(no_args_is_help=True, help="Write a board or a policy for another tool.")
export.command()(export_spice.spice)
export.command("c")(export_firmware.policy_as_c)
export.command()(export_firmware.header)
export.command()(export_firmware.avr)
export.command()(export_firmware.table)
app.add_typer(export, name="export")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"backlight-gym {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Cycle-accurate twins of backlight controllers, as Gymnasium environments."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command, and exit with its code.

    Bad input ends in one `error:` line on standard error, and each distinct warning is shown once.

    Args:
        arguments: The words after the program's name; those of `sys.argv` by default.
    """
    shown: set[str] = set()

    def show_once(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    if isinstance(sys.stdout, io.TextIOWrapper):  # a pipe on Windows has no Ω
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), escaped_output():
        warnings.showwarning = show_once
        try:
            app(arguments, prog_name="backlight-gym")
        except (ValueError, OSError, ModuleNotFoundError) as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2)
