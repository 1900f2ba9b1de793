"""Text of any size as people save it, in blocks of whole lines."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from backlight_gym.common.files import encoding_of
from backlight_gym.lab.captures.capture import BLOCK
from backlight_gym.lab.captures.limits import LONGEST_LINE

_HEAD = 2**16  # characters, from which a file's layout is told


class Text(NamedTuple):
    text: str  # whole lines, each ended by "\n"
    line: int  # the number of the first, from 1
    done: float  # the share of the file that has been read


def read_blocks(path: Path, skip: int = 0, size: int = BLOCK) -> Iterator[Text]:
    """The text after the first `skip` lines."""
    total, line = path.stat().st_size, skip + 1
    with path.open("rb") as raw:
        encoding = encoding_of(raw.read(BLOCK))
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
    """The first lines."""
    for block in read_blocks(path, size=_HEAD):
        if block.text.count("\0") + block.text.count("\ufffd") > 8 + len(block.text) // 100:
            raise ValueError("this is a binary file; export the capture as CSV or VCD")
        if block.text.strip():
            return block.text.split("\n")[:-1]
    raise ValueError("the file is empty")
