"""The options that commands share, and the checks on them."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

Env = Annotated[str, typer.Argument(metavar="ENV", help="An id from `backlight-gym list`.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
BoardName = Annotated[str | None, typer.Option(help="A shipped board or a TOML file.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a value of the board; repeatable."),
]
ZipActions = Annotated[str | None, typer.Option(help="The mode of a .zip trained elsewhere.")]
TaskFile = Annotated[str | None, typer.Option(help="A TOML file, laid over the task.")]
Observation = Annotated[str | None, typer.Option(help="sensors (default), blind or privileged.")]
Threads = Annotated[int, typer.Option(help="Threads for the twin. They change no result.")]
BoardArgument = Annotated[
    str, typer.Argument(metavar="BOARD", help="A shipped board or a TOML file.")
]
TimerClock = Annotated[str | None, typer.Option(help="The PWM timer's clock; 48MHz by default.")]
TimerBits = Annotated[int | None, typer.Option(help="The PWM timer's width; 16 by default.")]
AdcBits = Annotated[int | None, typer.Option(help="The ADCs' width; the task's by default.")]
PolicyName = Annotated[
    str | None, typer.Option(help="A name, a run or a file, in place of the scenario's policy.")
]
AllowCode = Annotated[
    bool, typer.Option("--allow-code", help="Let a scenario name a .zip, .py or .c policy.")
]

DEFAULT_THREADS = min(os.cpu_count() or 1, 4)


def key_and_value(setting: str, usage: str) -> tuple[str, str]:
    key, _, value = (part.strip() for part in setting.partition("="))
    if not (key and value):
        raise ValueError(f"{usage}; got {setting!r}")
    return key, value


def parse_overrides(settings: list[str] | None) -> dict[str, Any]:
    overrides: dict[str, Any] = {}
    for setting in settings or []:
        key, value = key_and_value(setting, "--set takes KEY=VALUE, such as vin=18V")
        listed = value.startswith("[") and value.endswith("]")
        overrides[key] = value[1:-1].split(",") if listed else value
    return overrides


def environment_keywords(settings: list[str] | None, **options: Any) -> dict[str, Any]:
    """The environment's keywords, for those options that were given."""
    options["overrides"] = parse_overrides(settings) or None
    return {name: value for name, value in options.items() if value is not None}


def check_writable(path: Path) -> None:
    """Refuse a hopeless output path before long work, not after it."""
    if path.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder")
    folder = next(parent for parent in path.resolve().parents if parent.exists())
    if not folder.is_dir():
        raise ValueError(f"cannot write {path}: {folder} is not a folder")
    if not os.access(folder, os.W_OK):
        raise ValueError(f"cannot write {path}: no permission to write in {folder}")
