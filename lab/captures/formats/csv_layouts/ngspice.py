"""ngspice's `wrdata`: no headings, and the time repeated before each vector.

    0.00000000e+00  3.30000000e+00  0.00000000e+00  1.20000000e+01

With `set wr_vecnames` the columns have headings, and the plain reading is right.
"""

from dataclasses import replace

from backlight_gym.lab.captures.formats.layout import Head, Layout


def recognise(head: Head) -> Layout | None:
    """Know the file by every other column being the same time.

    Args:
        head: The file's first lines.

    Returns:
        The layout, or None for another instrument's file.
    """
    plain = head.plain
    if plain.headings or plain.width < 4 or plain.width % 2:
        return None
    times = plain.cells(0)
    columns = tuple(range(0, plain.width, 2))
    # Two logic channels may be equal too, but they repeat their two values.
    varied = len(set(times)) > 2 or (len(times) == 2 and times[1] not in (times[0], "0", "1"))
    if varied and all(plain.cells(n) == times for n in columns):
        return replace(plain, times=columns)
    return None
