"""A brightness table as a C array, or as a Linux `pwm-backlight` device-tree node."""

import re

import numpy as np

from backlight_gym.agents.firmware.c_text import STAMP, comment, wrapped
from backlight_gym.common.exports import with_checksum
from backlight_gym.common.units import engineering
from backlight_gym.lab.brightness.table import BrightnessTable

_REFERENCE = re.compile(r"&?([A-Za-z_]\w*)((?:[\s,:]+(?:0x[\da-fA-F]+|0|[1-9]\d*))*)", re.ASCII)


def _about(table: BrightnessTable) -> list[str]:
    board, dimming = table.board, table.board.dimming_pin
    about = (
        f"Brightness levels for {board.name} ({board.chip.name}, {board.dimming} dimming), even in "
        f"CIE lightness from L* {table.lightness[1]:.1f} to {table.lightness[-1]:.1f}. "
        "Level 0 is off, and takes EN low too."
    )
    if table.inverted:
        about += " The dimming pin is dark when high, so an idle, low pin gives full light."
    if table.min_pulse:
        about += f" No pulse is shorter than {engineering(table.min_pulse, 's')}."
    if dimming.pin != "duty":
        about += f" The pin takes DC: a whole period stands for {engineering(dimming.full, 'V')}."
    if dimming.second:
        about += f" Hold the second dimming pin at {engineering(dimming.second.full, 'V')}."
    return [about, STAMP]


def as_c(table: BrightnessTable) -> str:
    """Format a brightness table as C, for use as a header or as a source file.

    Args:
        table: The table.

    Returns:
        C99 that defines the timer's settings, the array of compare values, and a function that
        looks a level up.
    """
    kind = "uint16_t" if table.period < 2**16 else "uint32_t"
    text = f"""{comment(*_about(table))}\
#ifndef BRIGHTNESS_TABLE_H
#define BRIGHTNESS_TABLE_H

#include <stdint.h>

#define BRIGHTNESS_LEVELS {len(table.counts)}
#define BRIGHTNESS_TIMER_HZ {table.timer.hertz}ul
#define BRIGHTNESS_PERIOD {table.period}ul /* counts; {engineering(table.frequency, "Hz")} */

/* The counts of each period for which the pin is high. */
static const {kind} brightness_table[BRIGHTNESS_LEVELS] = {{
{wrapped(table.compares.tolist())}
}};

/* The same, for any level. */
static inline {kind} brightness_compare(uint32_t level)
{{
    return brightness_table[level < BRIGHTNESS_LEVELS ? level : BRIGHTNESS_LEVELS - 1];
}}

#endif
"""
    return with_checksum(text)


def reference(name: str, given: str, cells: tuple[int, ...] = ()) -> str:
    """Format a reference to a device-tree node, such as `&gpio1 5 0`.

    Args:
        name: The argument that it came from, for the message.
        given: A label and any cells, as the user typed them.
        cells: The default of each cell, for those that the user left out.

    Returns:
        The reference, without angle brackets.

    Raises:
        ValueError: If `given` is anything but a label followed by numbers.
    """
    if not (match := _REFERENCE.fullmatch(given.strip(" <>"))):
        raise ValueError(f"{name} takes a label and numbers, such as 'gpio1 5'; got {given!r}")
    own = re.findall(r"\w+", match[2])
    return " ".join([f"&{match[1]}", *own, *map(str, cells[len(own) :])])


def as_device_tree(
    table: BrightnessTable,
    *,
    overlay: bool = True,
    pwm: str = "pwm 0",
    enable_gpio: str | None = None,
    power_supply: str | None = None,
) -> str:
    """Format a brightness table as a `pwm-backlight` node for Linux.

    Args:
        table: The table.
        overlay: Write an overlay that compiles alone. Otherwise write a fragment to include in a
            board's tree.
        pwm: The PWM controller's label and channel.
        enable_gpio: The controller's label and the line that drives EN, such as `"gpio1 5"`.
        power_supply: The label of the regulator that feeds the board.

    Returns:
        The device-tree source.
    """
    nanoseconds = round(1e9 / table.frequency)
    channel = reference("pwm", pwm, (0,))
    half = int(np.abs(table.lightness - table.lightness[-1] / 2)[1:].argmin()) + 1
    flag = "1 is PWM_POLARITY_INVERTED" if table.inverted else "0 is normal polarity"
    lines = [
        'compatible = "pwm-backlight";',
        f"pwms = <{channel} {nanoseconds} {int(table.inverted)}>; /* {flag} */",
        "brightness-levels = <\n" + wrapped(table.counts.tolist(), "\t\t\t", " ") + "\n\t\t>;",
        f"default-brightness-level = <{half}>;",
    ]
    if enable_gpio:
        lines.append(f"enable-gpios = <{reference('enable_gpio', enable_gpio, (0, 0))}>;")
    if power_supply:
        lines.append(f"power-supply = <{reference('power_supply', power_supply)}>;")
    root = "/dts-v1/;\n/plugin/;\n\n&{/}" if overlay else "/"
    body = "".join(f"\t\t{line}\n" for line in lines)
    node = f"{root} {{\n\tbacklight: backlight {{\n{body}\t}};\n}};\n"
    return with_checksum(comment(*_about(table)) + node)
