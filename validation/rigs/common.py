"""Measurements that suit more than one topology."""

import numpy as np

from backlight_gym import Twin
from validation.rigs.instruments import lit, named, threshold
from validation.rigs.reading import Reading

#: The die follows the ambient at once, and makes no heat of its own.
OVEN = {"silicon.theta_ja": 0, "silicon.tau_die": 2e-3}


def running(twin):
    changes = [event.name for event in twin.events if event.name in ("start", "stop")]
    return changes[-1:] == ["start"]


def frequency(time, high):
    """Of a signal's rises, Hz."""
    return 1 / np.diff(time[1:][high[1:] & ~high[:-1]]).mean()


def shutdown_current(rig):
    return Twin(rig.board()).run(1e-3).i_chip


def quiescent_current(rig):
    return rig.lit(settle=1e-3).run(1e-3).i_chip


def thermal_resistance(rig):
    m = rig.steady({"silicon.tau_die": 0.01}, settle=0.1, duty=0)
    return (m.t_die - 25) / (m.v_in * m.i_chip)


def turning_point(rig, overrides, name, before, low, high, dwell):
    """The value of an input at which the chip starts or stops, coming from `before`."""
    board = rig.board(overrides)

    def runs(value):
        twin = lit(board, settle=0, duty=0, **{name: before})
        twin.run(dwell)
        twin.set(**{name: value})
        twin.run(dwell)
        return running(twin)

    at_low = runs(low)
    return threshold(lambda value: runs(value) != at_low, low, high, steps=16)


def uvlo(rising, hysteresis, limits, overrides=None):
    def point(rig, before):
        return turning_point(rig, overrides, "vin", before, 1.5, 5, 2e-4)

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


def thermal_shutdown(celsius, hysteresis=None):
    def point(rig, before):
        return turning_point(rig, OVEN, "ambient", before, 100, 170, 0.021)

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


def ovp_pin_threshold(rig, event, low, high):
    """Sweep the OVP pin with the divider, while the output rests, until `event` is logged."""
    v_out = rig.lit(settle=0).run(0).v_out

    def logged(pin):
        divider = {"parts.r_ovp_high": 3e5, "parts.r_ovp_low": 3e5 * pin / (v_out - pin)}
        return bool(named(rig.lit(divider, settle=1e-4, duty=0), event))

    return threshold(logged, low, high, steps=12)


def over_voltage(volts, limits):
    def measure(rig):
        return ovp_pin_threshold(rig, "over_voltage", 0.8, 1.4)

    return Reading("OVP threshold", "v_ovp", measure, "V", volts, limits)


def supply_range(low, high):
    """Each end is a supply, and the overrides that make the board suit it."""

    def reading(vin, overrides):
        def measure(rig):
            return rig.steady({"vin": vin, **overrides}, settle=0.05).light

        return Reading(f"Light at a supply of {vin} V", "", measure, "", 1.0, tolerance=0.01)

    return [reading(*low), reading(*high)]
