"""The options that commands share, and how their text is parsed."""

import os
from typing import Annotated, Any

import typer

from backlight_gym.common.errors import located
from backlight_gym.common.units import parse_value

Env = Annotated[
    str, typer.Argument(metavar="ENV", help="An environment's id, from `backlight-gym list`.")
]
LogLight = Annotated[
    bool, typer.Option("--log-light", help="Plot the light in decades, to show the darkest.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
BoardName = Annotated[
    str | None, typer.Option(help="The board to use: a shipped name or a TOML file.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a value of the board; repeatable."),
]
ZipActions = Annotated[
    str | None,
    typer.Option(
        help="The action mode of a .zip that does not record it: residual, absolute or discrete."
    ),
]
TaskFile = Annotated[
    str | None, typer.Option(help="A TOML file whose values replace those of the task.")
]
Observation = Annotated[
    str | None, typer.Option(help="What the policy sees: sensors (default), blind or privileged.")
]
Threads = Annotated[
    int, typer.Option(help="Threads that run the twin. Results do not depend on them.")
]
BoardArgument = Annotated[
    str, typer.Argument(metavar="BOARD", help="A shipped board's name or a TOML file.")
]
TimerClock = Annotated[str | None, typer.Option(help="The PWM timer's clock; 48MHz by default.")]
TimerBits = Annotated[
    int | None, typer.Option(help="The PWM timer's width in bits; 16 by default.")
]
AdcBits = Annotated[
    int | None, typer.Option(help="The ADCs' resolution in bits; the task's by default.")
]
PolicyName = Annotated[
    str | None,
    typer.Option(help="Replace the scenario's policy: a name, a run's folder or a file."),
]
AllowCode = Annotated[
    bool,
    typer.Option(
        "--allow-code", help="Let a scenario file name a policy that runs code: .zip, .py or .c."
    ),
]

Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
]
DEFAULT_THREADS = min(os.cpu_count() or 1, 4)


def key_and_value(setting: str, usage: str) -> tuple[str, str]:
    """Split an option's `KEY=VALUE` at the first equals sign.

    Args:
        setting: The text that was typed.
        usage: What the option takes, for the message.

    Returns:
        The key and the value, without the spaces around them.

    Raises:
        ValueError: If either is missing.
    """
    key, _, value = (part.strip() for part in setting.partition("="))
    if not (key and value):
        raise ValueError(f"{usage}; got {setting!r}")
    return key, value


def parse_min_yield(text: str | float) -> float:
    """Read the option `--min-yield`.

    Args:
        text: A share or a percentage.

    Returns:
        The share.

    Raises:
        ValueError: If it is unreadable, or not between 0 and 1.
    """
    with located("--min-yield"):
        share = parse_value(text)
    if not 0 <= share <= 1:
        raise ValueError(f"--min-yield is a share, such as 0.99 or 99%; got {text!r}")
    return share


def parse_overrides(settings: list[str] | None) -> dict[str, Any]:
    """Turn the `--set` options into overrides for a board.

    Args:
        settings: Each option's `KEY=VALUE`, or None if there was none.

    Returns:
        The values by key, still as text. A value typed as `[a,b]` becomes a list.
    """
    overrides: dict[str, Any] = {}
    for setting in settings or []:
        key, value = key_and_value(setting, "--set takes KEY=VALUE, such as vin=18V")
        listed = value.startswith("[") and value.endswith("]")
        overrides[key] = value[1:-1].split(",") if listed else value
    return overrides


def environment_keywords(
    settings: list[str] | None,
    *,
    board: str | None = None,
    task: str | None = None,
    observation: str | None = None,
    actions: str | None = None,
) -> dict[str, Any]:
    """Collect the options that describe an environment.

    Args:
        settings: The `--set` options.
        board: The value of `--board`.
        task: The value of `--task`.
        observation: The value of `--observation`.
        actions: The value of `--actions`.

    Returns:
        Keywords for the environment. Options that were not given are left out.
    """
    options: dict[str, Any] = {
        "board": board,
        "task": task,
        "observation": observation,
        "actions": actions,
    }
    options["overrides"] = parse_overrides(settings) or None
    return {name: value for name, value in options.items() if value is not None}
