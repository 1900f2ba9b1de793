"""The optional parts between a source and its board: a diode, a current limit, a fuse, a clamp."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from backlight_gym.common.units import engineering
from backlight_gym.twin.model.keys import Key, rating

DIODE, LIMIT = "parts.supply_diode_drop", "parts.supply_limit"
FUSE, FUSE_I2T = "parts.fuse_current", "parts.fuse_i2t"
CLAMP, CLAMP_RESISTANCE = "parts.clamp_voltage", "parts.clamp_resistance"
#: A board has each of these parts only if it gives that key.
SUPPLY_PARTS = frozenset((DIODE, LIMIT, FUSE, CLAMP))
#: The most that a source may give in either direction, V.
HIGHEST_SOURCE = 1000.0
#: A clamp is a diode when the supply is reversed. This is its assumed forward drop, V.
CLAMP_FORWARD_DROP = 0.7

SUPPLY_KEYS = {
    DIODE: Key("Forward drop of a diode in series with the supply", "V", 0, 5, optional=True),
    LIMIT: Key("Current limit in series with the supply", "A", 1e-4, 1e4, optional=True),
    FUSE: Key("Current that the fuse carries for ever", "A", 1e-4, 1e4, optional=True),
    FUSE_I2T: Key("Melting integral of the fuse, in A²s", "", 1e-9, 1e6, optional=True),
    CLAMP: Key("Breakdown voltage of a clamp across c_in", "V", 1, 1000, optional=True),
    CLAMP_RESISTANCE: Key("Its slope resistance", "Ω", 1e-3, 1e3, optional=True),
    "ratings.supply_diode_voltage": rating("Reverse voltage of the series diode", "V"),
    "ratings.clamp_energy": rating("Energy that the clamp takes in one scenario", "J"),
}


def check_supply_parts(values: Mapping[str, Any]) -> None:
    """Check that each part in the supply is described in full.

    Args:
        values: A board's values, by dotted key.

    Raises:
        ValueError: If a key lacks its partner, or nothing bounds the current in a fuse.
    """
    for one, other in ((FUSE, FUSE_I2T), (CLAMP, CLAMP_RESISTANCE)):
        if (one in values) != (other in values):
            raise ValueError(f"{one} and {other} describe one part; give both")
    if FUSE in values and not values["parts.r_supply"]:
        raise ValueError(f"{FUSE}: give parts.r_supply too, with the fuse's own resistance in it")


def supply_warnings(values: Mapping[str, Any], i_in: float) -> Iterator[str]:
    """Find the parts in the supply that act while nothing is wrong.

    Args:
        values: A board's values, by dotted key.
        i_in: The current that full light draws, A.

    Yields:
        A warning for each.
    """
    for key in (LIMIT, FUSE):
        if i_in > values.get(key, math.inf):
            yield f"{key}: it is below the {engineering(i_in, 'A')} that full light draws"
    at_the_board = values["vin"] - values.get(DIODE, 0.0)
    if at_the_board > values.get(CLAMP, math.inf):
        volts = engineering(at_the_board, "V")
        yield f"{CLAMP}: it is below the supply's {volts}, so it conducts all the time"
