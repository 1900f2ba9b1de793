"""Keysight and Agilent: channels named by their numbers, with empty cells at the record's ends.

    x-axis,1,2
    second,Volt,Volt
    -5.00E-04,,
    -4.90E-04,+3.3E+00,+12.0E+00

The channels are `1` and `2`, or `CH1` and `CH2`.
"""

from dataclasses import replace

from backlight_gym.lab.captures.formats.layout import Head, Layout


def recognise(head: Head) -> Layout | None:
    """Know the file by its heading `x-axis`, and take an empty cell for no data.

    Args:
        head: The file's first lines.

    Returns:
        The layout, or None for another instrument's file.
    """
    plain = head.plain
    if plain.heading(0).casefold() != "x-axis":
        return None
    aliases = {n: (f"CH{name}",) for n, name in enumerate(plain.headings) if name.isdigit()}
    return replace(plain, aliases=aliases, no_data=("",))
