"""Saleae's Logic: a row for each change, with `X` where a channel was not recorded.

    Time [s],Channel 0
    0.000000000,X
    0.001000000,1

An export of analogue and digital channels together gives each a time column of its own, and
names them `Vin-Analog` and `PWM-Digital`.
"""

import re
from dataclasses import replace

from backlight_gym.lab.captures.formats.layout import Head, Layout


def recognise(head: Head) -> Layout | None:
    """Know the file by its heading `Time [s]`, and let `PWM` name `PWM-Digital`.

    Args:
        head: The file's first lines.

    Returns:
        The layout, or None for another instrument's file.
    """
    plain = head.plain
    if not any(re.fullmatch(r"time ?\[s\]", x, re.IGNORECASE) for x in plain.headings[:2]):
        return None
    kind = re.compile(r" ?- ?(?:analog|digital)$", re.IGNORECASE)
    aliases = {n: (kind.sub("", name),) for n, name in enumerate(plain.headings)}
    return replace(plain, aliases=aliases, no_data=("x",))
