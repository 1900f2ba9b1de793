"""One small reader for each instrument's layout of CSV.

To add a layout, add one module here with a function `recognise(head: Head) -> Layout | None`.
It returns None for other instruments' files. For its own it returns `head.plain`, with whatever
the plain reading gets wrong or cannot know replaced. `owon.py` is a short example.
"""

import pkgutil
from collections.abc import Sequence
from importlib import import_module

from backlight_gym.lab.captures.formats.layout import Head, Layout


def find_layout(lines: Sequence[str]) -> Layout:
    """Ask each module of this folder, in alphabetical order, whether it knows a file.

    Args:
        lines: The file's first lines.

    Returns:
        The first answer, or else the layout of plain columns.
    """
    head = Head(lines)
    for module in pkgutil.iter_modules(__path__):
        layout: Layout | None = import_module(f"{__name__}.{module.name}").recognise(head)
        if layout:
            return layout
    return head.plain
