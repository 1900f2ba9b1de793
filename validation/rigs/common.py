"""Measurements that suit more than one topology."""

from typing import Any

import numpy as np

from backlight_gym import Twin
from backlight_gym.common.arrays import Floats, Mask
from validation.rigs.instruments import Overrides, lit, named, threshold
from validation.rigs.reading import Limits, Reading, Rig

#: The die follows the ambient at once, and makes no heat of its own.
OVEN = {"silicon.theta_ja": 0, "silicon.tau_die": 2e-3}


def running(twin: Twin) -> bool:
    """Say whether a chip runs, by the last start or stop in its log.

    Args:
        twin: The twin that has run.

    Returns:
        True if it last started.
    """
    changes = [event.name for event in twin.events if event.name in ("start", "stop")]
    return changes[-1:] == ["start"]


def frequency(time: Floats, high: Mask) -> float:
    """Measure a logic signal's frequency from its rises.

    Args:
        time: The samples' times, s.
        high: Whether the signal is high at each.

    Returns:
        The mean frequency, Hz.
    """
    return 1 / np.diff(time[1:][high[1:] & ~high[:-1]]).mean()


def shutdown_current(rig: Rig) -> float:
    """Measure the chip's supply current with EN low.

    Args:
        rig: The board under test.

    Returns:
        The current, A.
    """
    return Twin(rig.board()).run(1e-3).i_chip


def quiescent_current(rig: Rig) -> float:
    """Measure the chip's supply current once it is enabled, but does not switch.

    Args:
        rig: The board under test.

    Returns:
        The current, A.
    """
    return rig.lit(settle=1e-3, duty=0).run(1e-3).i_chip


def thermal_resistance(rig: Rig) -> float:
    """Divide the die's settled rise in temperature by the chip's own power.

    Args:
        rig: The board under test.

    Returns:
        θJA, K/W.
    """
    m = rig.steady({"silicon.tau_die": 0.01}, settle=0.1, duty=0)
    return (m.t_die - 25) / (m.v_in * m.i_chip)


def _turning_point(
    rig: Rig,
    overrides: Overrides | None,
    name: str,
    before: float,
    low: float,
    high: float,
    dwell: float,
) -> float:
    """The value of an input at which the chip starts or stops, coming from `before`."""
    board = rig.board(overrides)

    def runs(value: float) -> bool:
        inputs: dict[str, Any] = {name: before}
        twin = lit(board, settle=dwell, duty=0, **inputs)
        inputs[name] = value
        twin.set(**inputs)
        twin.run(dwell)
        return running(twin)

    at_low = runs(low)
    return threshold(lambda value: runs(value) != at_low, low, high, steps=16)


def uvlo(
    rising: float, hysteresis: float, limits: Limits, overrides: Overrides | None = None
) -> list[Reading]:
    """Make the readings of the under-voltage lockout.

    Args:
        rising: The supply at which the chip starts, V.
        hysteresis: How far below that it stops, V.
        limits: The limits of `rising`.
        overrides: Changes that let the board's supply reach the chip.

    Returns:
        The readings of the threshold and of the hysteresis.
    """

    def point(rig: Rig, before: float) -> float:
        return _turning_point(rig, overrides, "vin", before, 1.5, 5, 2e-4)

    return [
        Reading("UVLO, rising", "uvlo", lambda rig: point(rig, 0), "V", rising, limits),
        Reading(
            "UVLO hysteresis",
            "uvlo_hysteresis",
            lambda rig: point(rig, 0) - point(rig, 5),
            "V",
            hysteresis,
        ),
    ]


def thermal_shutdown(celsius: float, hysteresis: float | None = None) -> list[Reading]:
    """Make the readings of the thermal shutdown, which an oven trips.

    Args:
        celsius: The die's temperature at which the chip stops.
        hysteresis: How far below that it starts again, K, if the datasheet says.

    Returns:
        A reading for each figure that is given.
    """

    def point(rig: Rig, before: float) -> float:
        return _turning_point(rig, OVEN, "ambient", before, 100, 170, 0.021)

    readings = [Reading("Thermal shutdown", "t_shutdown", lambda r: point(r, 25), "°C", celsius)]
    if hysteresis:
        readings.append(
            Reading(
                "Thermal hysteresis",
                "t_hysteresis",
                lambda rig: point(rig, 25) - point(rig, 170),
                "K",
                hysteresis,
            )
        )
    return readings


def ovp_pin_threshold(rig: Rig, event: str, low: float, high: float) -> float:
    """Find the OVP pin's voltage from which an event is logged.

    The divider sweeps the pin while the output rests.

    Args:
        rig: The board under test.
        event: The event's name.
        low: A voltage at which it is not logged, V.
        high: One at which it is, V.

    Returns:
        The threshold, V.
    """
    v_out = rig.lit(settle=0).run(0).v_out

    def logged(pin: float) -> bool:
        divider = {"parts.r_ovp_high": 3e5, "parts.r_ovp_low": 3e5 * pin / (v_out - pin)}
        return bool(named(rig.lit(divider, settle=1e-4, duty=0), event))

    return threshold(logged, low, high, steps=12)


def over_voltage(volts: float, limits: Limits) -> Reading:
    """Make the reading of the OVP threshold.

    Args:
        volts: Its typical value at the pin.
        limits: Its limits, V.

    Returns:
        The reading.
    """

    def measure(rig: Rig) -> float:
        return ovp_pin_threshold(rig, "over_voltage", 0.8, 1.4)

    return Reading("OVP threshold", "v_ovp", measure, "V", volts, limits)


def supply_range(low: tuple[float, Overrides], high: tuple[float, Overrides]) -> list[Reading]:
    """Make the readings of full light at both ends of the supply's range.

    Args:
        low: The least supply, V, and the overrides that suit the board to it.
        high: The same for the greatest.

    Returns:
        A reading for each end.
    """

    def reading(vin: float, overrides: Overrides) -> Reading:
        def measure(rig: Rig) -> float:
            return rig.steady({"vin": vin, **overrides}, settle=0.05).light

        return Reading(f"Light at a supply of {vin} V", "", measure, "", 1.0, tolerance=0.01)

    return [reading(*low), reading(*high)]
