"""Values, names and places as messages show them."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


def unknown(what: str, name: object, known: Iterable[str]) -> ValueError:
    """Make the error for a name that does not exist.

    Args:
        what: The kind of thing that was named, such as "channel".
        name: The name that was given.
        known: The names that exist.

    Returns:
        An error to raise. It suggests the nearest name, or lists all if none is near.
    """
    names = {candidate.lower(): candidate for candidate in known}
    text = str(name).lower()
    nearest = [key for key in names if key.endswith(f".{text}")]
    nearest += difflib.get_close_matches(text, names, n=1)
    if nearest:
        return ValueError(f"unknown {what} {name!r}; did you mean {names[nearest[0]]!r}?")
    return ValueError(f"unknown {what} {name!r}; choose from {', '.join(names.values())}")


def printable(text: str) -> str:
    """Make a text safe to show in a terminal or to put in XML.

    Args:
        text: Any text, such as a name from a user's file.

    Returns:
        One line, with spaces for white space and escapes for other control characters.
    """
    return "".join(c if c.isprintable() else " " if c.isspace() else ascii(c)[1:-1] for c in text)


@contextmanager
def located(where: object) -> Iterator[None]:
    """Put a place in front of the message of any ValueError from a `with` block.

    Args:
        where: The file, table, key or line that the block works on.

    Yields:
        Nothing.

    Raises:
        ValueError: The block's error, as `where: message`.
    """
    try:
        yield
    except ValueError as error:
        raise ValueError(printable(f"{where}: {error}")) from None
