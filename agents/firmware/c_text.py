"""Pieces of the C and device-tree files that we write."""

import re
import textwrap
from collections.abc import Iterable
from pathlib import Path

from backlight_gym.agents.firmware.build import C_FOLDER, HEADER
from backlight_gym.common.errors import printable
from backlight_gym.common.exports import with_checksum, write_export
from backlight_gym.common.files import Source
from backlight_gym.common.version import VERSION

STAMP = f"Written by backlight-gym {VERSION}, format 1."


def comment_text(text: str) -> str:
    """Make text harmless within a C comment.

    Args:
        text: Any text, such as a name from a user's file.

    Returns:
        One line of ASCII that cannot end or open a comment, holds no trigraph, and is not read as
        one of our `backlight-gym: key = value` settings. Applying this twice changes nothing more.
    """
    plain = printable(text).replace("µ", "u").encode("ascii", "replace").decode()
    return re.sub(r"(\*(?=/)|/(?=\*)|\?(?=\?)|backlight-gym(?=:))", r"\1 ", plain)


def comment(*paragraphs: str) -> str:
    """Format text as a C block comment, which no name in it can end or make a compiler warn of.

    Args:
        *paragraphs: The text. It is wrapped, and reduced to ASCII.

    Returns:
        The comment, with a final newline.
    """
    blocks = []
    for text in paragraphs:
        blocks.append("\n".join(f" * {line}" for line in textwrap.wrap(comment_text(text), 96)))
    return "/*" + "\n *\n".join(blocks)[2:] + "\n */\n"


def wrapped(items: Iterable[object], indent: str = "    ", separator: str = ", ") -> str:
    """Format a list over lines of at most 96 characters.

    Args:
        items: The list's items.
        indent: What each line starts with.
        separator: What stands between two items.

    Returns:
        The lines, without a final newline.
    """
    text = separator.join(map(str, items))
    return textwrap.fill(
        text, 96, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
    )


def write_header(folder: Source, name: str = HEADER) -> Path:
    """Write a header that firmware includes.

    Args:
        folder: The folder to write it into.
        name: `backlight_gym.h`, or `backlight_mcu.h` for firmware with a main loop.

    Returns:
        The header's path.

    Raises:
        ValueError: If the folder has a hand-written or edited file of that name.
    """
    text = (C_FOLDER / name).read_text("utf-8")
    return write_export(Path(folder) / name, with_checksum(f"/* {STAMP} */\n{text}"))
