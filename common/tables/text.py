"""Text files of any size and encoding, in blocks of whole lines."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from backlight_gym.common.files import encoding_of

LONGEST_LINE = 10**6  # characters
_BLOCK = 2**20  # characters
_HEAD = 2**16  # characters, from which a file's layout is told
# Where lines are long, the head grows: to 200 lines within one block, and to 10 in any case.
_AMPLE_LINES, _FEWEST_LINES = 200, 10


class Text(NamedTuple):
    """A block of a file.

    Attributes:
        text: Whole lines, each ended by a line feed.
        line: The number of the first of them, from 1.
        done: The share of the file that has been read.
    """

    text: str
    line: int
    done: float


def read_blocks(path: Path, skip: int = 0, size: int = _BLOCK) -> Iterator[Text]:
    """Read a text file block by block, in UTF-8, UTF-16 or Windows-1252 and with any line ends.

    Args:
        path: The file.
        skip: How many lines to leave out at its start.
        size: The characters in a block, before the rest of its last line is added.

    Yields:
        Each block in turn.

    Raises:
        ValueError: If a line is longer than `LONGEST_LINE`.
    """
    total, line = path.stat().st_size, skip + 1
    with path.open("rb") as raw:
        encoding = encoding_of(raw.read(_BLOCK))
        raw.seek(0)
        with io.TextIOWrapper(raw, encoding, errors="replace") as file:
            for _ in range(skip):
                file.readline()
            while text := file.read(size):
                rest = file.readline(LONGEST_LINE)
                if len(rest) == LONGEST_LINE:
                    raise ValueError(
                        f"a line is over the limit of {LONGEST_LINE:,} characters; "
                        "is this a text file?"
                    )
                text = (text + rest).removesuffix("\n") + "\n"
                yield Text(text, line, min(raw.tell() / total, 1.0))
                line += text.count("\n")


def read_head(path: Path) -> list[str]:
    """Read enough of a file's first lines to tell its layout.

    Args:
        path: The file.

    Returns:
        The lines of its first 64 kB or so, without their ends.

    Raises:
        ValueError: If the file is empty, or is no text.
    """
    lines: list[str] = []
    size = filled = 0
    for block in read_blocks(path, size=_HEAD):
        if block.text.count("\0") + block.text.count("\ufffd") > 8 + len(block.text) // 100:
            raise ValueError("this is a binary file; export it as text, such as CSV")
        fresh = block.text.split("\n")[:-1]
        lines += fresh
        size, filled = size + len(block.text), filled + sum(bool(x.strip()) for x in fresh)
        if filled >= _AMPLE_LINES or (size >= _BLOCK and len(lines) >= _FEWEST_LINES):
            break
    if not filled:
        blank = "the file is empty" if size < _BLOCK else "the file's first megabyte is blank"
        raise ValueError(f"{blank}, with no row of numbers")
    return lines
