"""Tektronix's TDS, TBS and DPO scopes: settings in three columns to the left of the samples.

    Record Length,2.5e+03,,-0.00125,3.28,
    Source,CH1,,-0.001249,3.28,
    ,,,-0.001248,3.32,

Several channels stand side by side, each with its own settings and times. Newer scopes put
the settings above plain columns, which need no reader of their own.
"""

from dataclasses import replace

from backlight_gym.common.tables.cells import is_number
from backlight_gym.common.tables.header import read_header
from backlight_gym.lab.captures.formats.layout import Head, Layout

_SETTINGS = 3  # columns: a label, a value, and sometimes its unit


def recognise(head: Head) -> Layout | None:
    """Know the file by a `Record Length` with a time and a sample to its right.

    Args:
        head: The file's first lines.

    Returns:
        The layout, or None for another instrument's file.
    """
    starts = [
        n
        for row in head.rows[:10]
        for n, cell in enumerate(row)
        if cell.casefold() == "record length"
        and sum(map(is_number, row[n + _SETTINGS : n + _SETTINGS + 2])) == 2
    ]
    if not starts:
        return None
    ignored = [start + n for start in starts for n in range(_SETTINGS)]
    plain = Layout.of(read_header(head.lines, ignored=ignored))
    headings, units = [""] * plain.width, [""] * plain.width
    for count, start in enumerate(starts, 1):
        settings = {x[start].casefold(): x[start + 1] for x in head.rows if len(x) > start + 1}
        time = start + _SETTINGS
        if time + 1 < plain.width:
            headings[time : time + 2] = "Time", settings.get("source", f"CH{count}")
            units[time] = settings.get("horizontal units", "s")
            units[time + 1] = settings.get("vertical units", "V")
    times = tuple(n for n, heading in enumerate(headings) if n - _SETTINGS in starts and heading)
    return replace(plain, headings=headings, units=units, times=times)
