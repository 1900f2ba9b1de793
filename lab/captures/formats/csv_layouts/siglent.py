"""Siglent and Atten: settings above the samples, or in three columns to their left.

    Record Length,500,,Source,CH1,CH2
    Sample Interval,CH1:0.00001 CH2:0.00001,,Second,Volt,Volt
    Vertical Units,CH1:V CH2:A,,-0.0025,0.0,3.3
    ,,,-0.00249,0.0,3.3

The row of units says `Volt` or `Value` whatever the probe, so `Vertical Units` decides.
"""

import itertools
import re
from dataclasses import replace

from backlight_gym.common.tables.header import read_header
from backlight_gym.lab.captures.formats.layout import Head, Layout


def recognise(head: Head) -> Layout | None:
    """Know the file by its `Record Length`, and by a `Source` that heads a column of seconds.

    Args:
        head: The file's first lines.

    Returns:
        The layout, or None for another instrument's file.
    """
    rows = [[cell.casefold() for cell in row] for row in head.rows]
    if not any(row[0] == "record length" for row in rows):
        return None
    for names, units in itertools.pairwise(rows):
        at = names.index("source") if "source" in names else len(units)
        if units[at : at + 1] == ["second"]:
            break
    else:
        return None
    layout = Layout.of(read_header(head.lines, ignored=range(at)))
    stated = next((" ".join(x[1 : at or None]) for x in rows if x[0] == "vertical units"), "")
    by_channel = dict(re.findall(r"(\w+): ?(\S+)", stated))
    each = zip(layout.headings, layout.units, strict=False)
    units = [by_channel.get(name.casefold(), unit) for name, unit in each]
    return replace(layout, units=units or layout.units, times=(at,))
