"""What the commands print: tables, JSON and progress."""

import json
import re
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO

from rich import box
from rich.console import Console
from rich.progress import Progress as ProgressBar
from rich.progress import TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from backlight_gym.common.errors import printable
from backlight_gym.common.progress import Progress
from backlight_gym.common.version import VERSION

BRIEFLY = 2.0  # s; work that ends sooner than this shows no progress bar


def _escaped(text: str) -> str:
    """Spell out each control character but the line feed and the tab."""
    return re.sub(r"[^\n\t]+", lambda run: printable(run[0]), text.replace("\r\n", "\n"))


class _EscapingStream:
    """Stands in for standard output or error, and passes on no control characters."""

    def __init__(self, stream: TextIO) -> None:
        self.unescaped = stream

    def write(self, text: str) -> int:
        self.unescaped.write(_escaped(text))
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.unescaped, name)


class _EscapingConsole(Console):
    """Escapes the text that it is given, so that only its own styles reach the terminal."""

    def render_str(self, text: str, **style: Any) -> Text:
        return super().render_str(_escaped(text), **style)


@contextmanager
def escaped_output() -> Iterator[None]:
    """Keep control characters out of all that the block prints, such as names from users' files.

    Yields:
        Nothing.
    """
    output, errors = _EscapingStream(sys.stdout), _EscapingStream(sys.stderr)
    with redirect_stdout(output), redirect_stderr(errors):
        yield


def console(stderr: bool = False) -> Console:
    """Make a rich console that obeys neither markup nor control characters in what it prints.

    Args:
        stderr: Print to standard error instead of standard output.

    Returns:
        The console. Unless it prints to a terminal it is 200 columns wide, so that a table's
        rows stay whole in a pipe.
    """
    stream = sys.stderr if stderr else sys.stdout
    file = getattr(stream, "unescaped", stream)
    width = None if Console(file=file).is_terminal else 200
    return _EscapingConsole(file=file, markup=False, emoji=False, highlight=False, width=width)


def print_json(data: dict[str, Any]) -> None:
    """Print the one JSON object of a command that was given `--json`.

    Args:
        data: The object's keys, to which `format` and `version` are added. No value may be NaN.
    """
    print(json.dumps({"format": 1, "version": VERSION, **data}, indent=2, allow_nan=False))


def print_table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[str]], numeric: Sequence[int] = ()
) -> None:
    """Print a table under a bold title.

    Args:
        title: The line above the table.
        header: The columns' names.
        rows: The cells of each row.
        numeric: The columns to align on the right, counted from 0.
    """
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for n, name in enumerate(header):
        table.add_column(name, justify="right" if n in numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(printable, row))
    console().print(printable(title), style="bold", soft_wrap=True)
    console().print(table)


@contextmanager
def progress_bar(description: str, quiet_for: float = 0.0) -> Iterator[Progress]:
    """Show progress on standard error: a bar on a terminal, and a line for each 10 % in a log.

    Args:
        description: What is being done, such as "Training".
        quiet_for: The seconds for which nothing is shown at first.

    Yields:
        A function to call with the amount done so far and the total.
    """
    errors = console(stderr=True)
    columns = (*ProgressBar.get_default_columns(), TimeElapsedColumn())
    bar = ProgressBar(*columns, console=errors, redirect_stdout=False)
    task, logged = bar.add_task(description), -1
    shown_from = time.monotonic() + quiet_for

    def report(done: float, total: float) -> None:
        nonlocal logged
        if time.monotonic() < shown_from:
            return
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
