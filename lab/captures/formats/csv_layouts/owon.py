"""Owon and Hanmatek: settings that give the time between samples, then an index and millivolts.

Channel        :,CH1
Time interval  :,10.00uS

index,CH1_Voltage(mV)
0,3300.00
"""

import re
from dataclasses import replace

from backlight_gym.lab.captures.formats.layout import Head, Layout
from backlight_gym.lab.captures.formats.timebase import sample_interval


def recognise(head: Head) -> Layout | None:
    """Know the file by its `Time interval`, and let `CH1` name `CH1_Voltage(mV)`.

    Args:
        head: The file's first lines.

    Returns:
        The layout, or None for another instrument's file.
    """
    plain = head.plain
    stated = re.search(r"^time interval\b.*", plain.text, re.IGNORECASE | re.MULTILINE)
    if not stated or not plain.headings:
        return None
    # Each channel has a cell in that line, and one clock serves only if they agree.
    values = [cell for cell in re.split(r"[\t:]", stated[0]) if re.match(r"\s*[\d.]", cell)]
    agreed = len(set(map(sample_interval, values))) == 1
    interval = sample_interval(plain.setting("time interval") or "") if agreed else None
    aliases = {n: (re.split(r"[_ (]", name)[0],) for n, name in enumerate(plain.headings)}
    return replace(plain, interval=interval, aliases=aliases)
