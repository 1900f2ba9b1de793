"""What the commands share: options, tables, JSON and progress."""

import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.progress import Progress as ProgressBar
from rich.progress import TimeElapsedColumn
from rich.table import Table

from backlight_gym.agents.rollouts import Progress
from backlight_gym.twin.version import VERSION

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
DEFAULT_THREADS = min(os.cpu_count() or 1, 4)


def console(stderr: bool = False) -> Console:
    """Names from users stay text, and a pipe gets whole lines."""
    terminal = Console(stderr=stderr).is_terminal
    width = None if terminal else 200
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def parse_overrides(settings: list[str] | None) -> dict[str, Any]:
    overrides: dict[str, Any] = {}
    for setting in settings or []:
        key, equals, value = (part.strip() for part in setting.partition("="))
        if not (key and equals and value):
            raise ValueError(f"--set takes KEY=VALUE, such as vin=18V; got {setting!r}")
        listed = value.startswith("[") and value.endswith("]")
        overrides[key] = value[1:-1].split(",") if listed else value
    return overrides


def environment_keywords(settings: list[str] | None, **options: Any) -> dict[str, Any]:
    """The environment's keywords, for those options that were given."""
    options["overrides"] = parse_overrides(settings) or None
    return {name: value for name, value in options.items() if value is not None}


def print_json(data: dict[str, Any]) -> None:
    print(json.dumps({"format": 1, "version": VERSION, **data}, indent=2, allow_nan=False))


def print_table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[str]], numeric: Sequence[int] = ()
) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for n, name in enumerate(header):
        table.add_column(name, justify="right" if n in numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    console().print(title, style="bold", soft_wrap=True)
    console().print(table)


def check_writable(path: Path) -> None:
    """Refuse a hopeless output path before long work, not after it."""
    folder = next(parent for parent in path.resolve().parents if parent.exists())
    if not folder.is_dir():
        raise ValueError(f"cannot write {path}: {folder} is not a folder")
    if not os.access(folder, os.W_OK):
        raise ValueError(f"cannot write {path}: no permission to write in {folder}")


@contextmanager
def progress_bar(description: str) -> Iterator[Progress]:
    """A bar on standard error that appears with the first report. A log gets a line each 10 %."""
    errors = console(stderr=True)
    columns = (*ProgressBar.get_default_columns(), TimeElapsedColumn())
    bar = ProgressBar(*columns, console=errors, redirect_stdout=False)
    task, logged = bar.add_task(description), -1

    def report(done: float, total: float) -> None:
        nonlocal logged
        if errors.is_terminal:
            bar.update(task, completed=done, total=total)
            bar.start()
        elif (tenths := int(10 * done / total + 1e-6)) > logged:
            errors.print(f"{description} {10 * tenths}%")
            logged = tenths

    try:
        yield report
    finally:
        if errors.is_terminal:
            bar.stop()
