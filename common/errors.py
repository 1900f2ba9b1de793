"""Values, names and places as messages show them."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


def unknown(what: str, name: object, known: Iterable[str]) -> ValueError:
    """The error for a name that is not among `known`, with the nearest one if any is near."""
    names = {candidate.lower(): candidate for candidate in known}
    text = str(name).lower()
    nearest = [key for key in names if key.endswith(f".{text}")]
    nearest += difflib.get_close_matches(text, names, n=1)
    if nearest:
        return ValueError(f"unknown {what} {name!r}; did you mean {names[nearest[0]]!r}?")
    return ValueError(f"unknown {what} {name!r}; choose from {', '.join(names.values())}")


def printable(text: str) -> str:
    """One line, with escapes for the control characters that terminals obey and XML forbids."""
    return "".join(c if c.isprintable() else " " if c.isspace() else ascii(c)[1:-1] for c in text)


@contextmanager
def located(where: object) -> Iterator[None]:
    """Say where a ValueError within the block arose: in which file, table or key."""
    try:
        yield
    except ValueError as error:
        raise ValueError(printable(f"{where}: {error}")) from None
