"""GW Instek: settings, then one channel in the steps of its converter.

    Source,CH1,
    Vertical Units,V,
    Sampling Period,1.0e-05,
    Waveform Data,
    82,

`Vertical Units` is that of the screen. The file does not give a step's volts, so the user must.
"""

from dataclasses import replace

from backlight_gym.lab.captures.formats.layout import Head, Layout


def recognise(head: Head) -> Layout | None:
    """Know the file by `Waveform Data` above a lone column, and mark its numbers as counts.

    Args:
        head: The file's first lines.

    Returns:
        The layout, or None for another instrument's file.
    """
    plain = head.plain
    if plain.width != 1 or not plain.labelled_row("waveform data"):
        return None
    return replace(plain, headings=[plain.setting("source") or "CH1"], units=["counts"])
