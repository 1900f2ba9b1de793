"""What every command gets by being registered: the guard on its files."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import typer

from backlight_gym.common.guard import guarded
from backlight_gym.common.plot_style import check_plot_path
from backlight_gym.common.writing import plan_outputs

#: The options that name something to write. They are checked before a command starts. An output
#: under any other name is guarded too, but is refused only when the command comes to write it.
OUTPUT_OPTIONS = ("out", "plot", "csv", "vcd", "junit")


class Application(typer.Typer):
    """A group of commands, none of which can write over a file that it reads."""

    def command(self, *arguments: Any, **settings: Any) -> Callable[[Any], Any]:
        """Register a command as Typer does, and run it under the guard.

        Args:
            arguments: Those of `typer.Typer.command`, such as the command's name.
            settings: Its keywords.

        Returns:
            A decorator for the command's function.
        """
        register = super().command(*arguments, **settings)
        return lambda function: register(_with_guard(function))


def _with_guard(function: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(function)
    def run(**options: Any) -> None:
        outputs = {name: Path(options[name]) for name in OUTPUT_OPTIONS if options.get(name)}
        if "out" in outputs and outputs["out"].is_dir():  # the command names the files within
            del outputs["out"]
        with guarded():
            if "plot" in outputs:
                check_plot_path(outputs["plot"])
            plan_outputs(*outputs.values())
            function(**options)

    return run
