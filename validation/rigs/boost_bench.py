"""How each figure of a fixed-frequency boost is measured."""

import numpy as np

from backlight_gym import Board, Twin
from backlight_gym.common.arrays import Floats
from validation.rigs.common import frequency, ovp_pin_threshold
from validation.rigs.instruments import Overrides, named, threshold
from validation.rigs.reading import Measure, Rig

DIRECT = {"dimming": "pwm"}
#: COMP goes to its ceiling at once.
FORCED = DIRECT | {"silicon.soft_start": 1e-6, "parts.r_comp": 1e6}


def _string_drop(board: Board, current: float) -> float:
    """A string's voltage at a current, by the LEDs' own figures, V."""
    extra = board["leds.dynamic_resistance"] * (current - board["leds.rated_current"])
    return board["leds.per_string"] * (board["leds.forward_voltage"] + extra)


def clock(r_osc: float | str) -> Measure:
    """Make a measurement of the switching frequency.

    Args:
        r_osc: The oscillator's resistor, Ω.

    Returns:
        A measurement in Hz.
    """
    return lambda rig: rig.steady({"parts.r_osc": r_osc}).f_sw


def string_current(r_set: float | str, overrides: Overrides | None = None) -> Measure:
    """Make a measurement of the strings' mean current.

    Args:
        r_set: The resistor on ISET, Ω.
        overrides: Other changes to the board.

    Returns:
        A measurement in A.
    """
    return lambda rig: rig.steady({"parts.r_set": r_set, **(overrides or {})}).i_strings.mean()


def spread(rig: Rig) -> float:
    """Measure how well the strings' currents match.

    Args:
        rig: The board under test.

    Returns:
        Their (max − min) / mean.
    """
    currents = rig.steady().i_strings
    return np.ptp(currents) / currents.mean()


def pin_voltage(r_set: float | str, overrides: Overrides | None = None) -> Measure:
    """Make a measurement of the voltage to which the loop regulates the lowest LED pin.

    Args:
        r_set: The resistor on ISET, Ω.
        overrides: Other changes to the board.

    Returns:
        A measurement in V.
    """

    def measure(rig: Rig) -> float:
        twin = rig.lit({"parts.r_set": r_set, **(overrides or {})})
        m = twin.run(0.01)
        return m.v_out - _string_drop(twin.board, m.i_strings.max())

    return measure


def minimum_on_time(rig: Rig) -> float:
    """Measure the shortest gate pulse, at a load so light that pulses are skipped.

    Args:
        rig: The board under test.

    Returns:
        Its length, s.
    """
    twin = rig.lit({"vin": 24, "parts.r_set": 2e6, "parts.inductor": 10e-6}, settle=0.1)
    trace = twin.run(0.02, trace=["switch_duty", "f_sw"]).trace
    fired = trace["f_sw"] > 0
    assert not fired.all(), "it must skip pulses"
    return (trace["switch_duty"][fired] / trace["f_sw"][fired]).min()


def maximum_duty(rig: Rig) -> float:
    """Measure the switch's greatest duty, with an inductor too large to reach the current limit.

    Args:
        rig: The board under test.

    Returns:
        The share of a cycle.
    """
    twin = rig.lit(FORCED | {"parts.inductor": 1e-3}, settle=0)
    return twin.run(1e-4, trace=["switch_duty"]).trace["switch_duty"].max()


def current_limit(rig: Rig, overrides: Overrides | None = None) -> float:
    """Measure the inductor's peak current with COMP at its ceiling.

    Args:
        rig: The board under test.
        overrides: Changes to the board.

    Returns:
        The peak, A.
    """
    return rig.lit(FORCED | {"vin": 6, **(overrides or {})}, settle=0).run(2e-3).i_l_peak


def sense_limit(rig: Rig) -> float:
    """Measure the current limit as a voltage on the sense resistor.

    Args:
        rig: The board under test.

    Returns:
        The limit, V.
    """
    return current_limit(rig, {"parts.r_sense": 0.1}) * 0.1


def switch_resistance(rig: Rig) -> float:
    """Find the switch's resistance from the inductor's volt-second balance.

    Args:
        rig: The board under test.

    Returns:
        The resistance in continuous conduction, Ω.
    """
    twin = rig.lit({"vin": 6, "parts.c_out": 22e-6, "parts.c_out_esr": 0}, settle=0.05)
    m, board = twin.run(0.01), twin.board
    off = (1 - m.switch_duty) * (m.v_out + board["parts.diode_drop"])
    return (6 - off - m.i_in * board["parts.inductor_dcr"]) / (m.i_in * m.switch_duty)


def _comp_current(twin: Twin, span: float) -> tuple[Floats, Floats]:
    """Into a bare capacitor on COMP in each cycle, and the output that caused it."""
    trace = twin.run(span, trace=["v_comp", "v_out"]).trace
    current = np.diff(trace["v_comp"]) / np.diff(trace["time"]) * twin.board["parts.c_comp"]
    return current, trace["v_out"][:-1]


def _swinging_comp(rig: Rig) -> Floats:
    """Without its resistor the loop rings, and sweeps the amplifier through its range."""
    twin = rig.lit({"parts.r_comp": 0})
    for string in range(1, twin.board.loads + 1):
        twin.inject("short_leds", string=string, leds=1)
    falling = _comp_current(twin, 5e-3)
    twin.clear("short_leds")
    return np.concatenate([falling, _comp_current(twin, 5e-3)], axis=1)


def comp_source(rig: Rig) -> float:
    """Measure the most current that the error amplifier gives to COMP.

    Args:
        rig: The board under test.

    Returns:
        The current, A.
    """
    twin = rig.lit(DIRECT | {"silicon.soft_start": 1e-6, "parts.r_comp": 0}, settle=1e-5)
    return _comp_current(twin, 1e-4)[0].max()


def comp_sink(rig: Rig) -> float:
    """Measure the most current that the error amplifier takes from COMP.

    Args:
        rig: The board under test.

    Returns:
        The current, A.
    """
    return -_swinging_comp(rig)[0].min()


def transconductance(rig: Rig) -> float:
    """Measure the slope of COMP's current against the output, where the amplifier is linear.

    Args:
        rig: The board under test.

    Returns:
        The transconductance, A/V.
    """
    current, v_out = _swinging_comp(rig)
    linear = (np.abs(current) < 10e-6) & (current != 0) & (v_out > v_out.min() + 2)
    return -np.median(np.diff(current[linear]) / np.diff(v_out[linear]))


def output_low_threshold(rig: Rig) -> float:
    """Find the OVP pin's voltage below which the chip will not start.

    Args:
        rig: The board under test.

    Returns:
        The threshold, V.
    """
    return ovp_pin_threshold(rig, "start", 0.03, 0.13)


def _fed_by_the_supply(
    rig: Rig, event: str, low: float, high: float, span: float, overrides: Overrides
) -> float:
    """Sweep one short string's pin with the supply, through the diode, until `event` is logged."""
    board = DIRECT | {"leds.strings": 1, "leds.per_string": 4, "parts.c_out_esr": 0}
    twin = rig.lit(board | {"vin": 6})
    current = twin.run(1e-3).i_strings[0]
    drops = _string_drop(twin.board, current) + twin.board["parts.diode_drop"]

    def logged(pin: float) -> bool:
        return bool(named(rig.lit({**board, **overrides, "vin": drops + pin}, settle=span), event))

    at_low = logged(low)
    return threshold(lambda pin: logged(pin) != at_low, low, high, steps=11)


def open_threshold(rig: Rig) -> float:
    """Find the LED pin's voltage below which a string is marked open during OVP.

    Args:
        rig: The board under test.

    Returns:
        The threshold, V.
    """
    in_ovp = {"parts.r_ovp_high": 30e3, "parts.c_out": 0.01}
    return _fed_by_the_supply(rig, "string_open", 0.12, 0.42, 2e-5, in_ovp)


def short_threshold(rig: Rig) -> float:
    """Find the LED pin's voltage above which a string is marked short.

    Args:
        rig: The board under test.

    Returns:
        The threshold, V.
    """
    lossless = {"parts.c_out": 1.0, "parts.inductor_dcr": 1e-4}
    return _fed_by_the_supply(rig, "string_short", 4.5, 7.5, 0.015, lossless)


def _short_marked(rig: Rig, overrides: Overrides | None) -> tuple[float, int]:
    twin = rig.lit(overrides)
    time, cycle = twin.time, twin.cycle
    twin.inject("short_leds", string=2, leds=3)
    twin.run(0.02)
    (event,) = named(twin, "string_short")
    return event.time - time, event.cycle - cycle


def short_time(rig: Rig) -> float:
    """Time the mark of a string with three shorted LEDs, with 49.9 kΩ on the oscillator.

    Args:
        rig: The board under test.

    Returns:
        The time from the fault to the mark, s.
    """
    return _short_marked(rig, {"parts.r_osc": 49.9e3})[0]


def short_cycles(rig: Rig) -> float:
    """Count the cycles until a string with three shorted LEDs is marked.

    Args:
        rig: The board under test.

    Returns:
        The count.
    """
    return _short_marked(rig, {})[1]


def _light_frequency(twin: Twin) -> float:
    trace = twin.run(0.03, trace=["light"]).trace
    return frequency(trace["time"], trace["light"] > trace["light"].max() / 2)


def chopping_frequency(rig: Rig) -> float:
    """Measure the chip's own chopping in mixed dimming, below the transfer point.

    Args:
        rig: The board under test.

    Returns:
        The light's frequency, Hz.
    """
    return _light_frequency(rig.lit(duty=0.1, pwm_frequency=2e3))


def transfer_point(rig: Rig, coming_from: float = 0.2) -> float:
    """Find the duty above which mixed dimming gives steady light.

    Args:
        rig: The board under test.
        coming_from: The duty that the chip had before.

    Returns:
        The duty, from 0 to 1.
    """

    def steady(duty: float) -> bool:
        twin = rig.lit(duty=coming_from, pwm_frequency=2e3, settle=0.015)
        twin.set(duty=duty)
        twin.run(0.005)
        m = twin.run(0.001)
        return m.light_min > 0.9999 * m.light_max

    return threshold(steady, 0.24, 0.26, steps=12)


def transfer_hysteresis(rig: Rig) -> float:
    """Measure how far the transfer point depends on the side from which the duty comes.

    Args:
        rig: The board under test.

    Returns:
        The difference in duty.
    """
    return transfer_point(rig) - transfer_point(rig, coming_from=0.3)


def dc_dimming_frequency(rig: Rig) -> float:
    """Measure the burst oscillator in DC dimming, with 2.2 nF on BOSC.

    Args:
        rig: The board under test.

    Returns:
        The light's frequency, Hz.
    """
    return _light_frequency(rig.lit({"dimming": "dc", "parts.c_bosc": 2.2e-9}, level=0.7))


def dc_level(duty: float) -> Measure:
    """Make a measurement of DBRT's voltage for a duty, on the line through two settings.

    Args:
        duty: The duty of the bursts, from 0 to 1.

    Returns:
        A measurement in V.
    """

    def measure(rig: Rig) -> float:
        levels = (0.5, 0.9)
        light = [rig.steady({"dimming": "dc"}, 0.05, level=x).light_seen for x in levels]
        return float(np.polyval(np.polyfit(light, levels, 1), duty))

    return measure


def shortest_full_pulse(rig: Rig) -> float:
    """Find the shortest dimming pulse that still gives all of its light.

    Args:
        rig: The board under test.

    Returns:
        Its length, s.
    """

    def full(width: float) -> bool:
        twin = rig.lit(pwm_frequency=1e4)
        twin.set(duty=width * 1e4)
        twin.run(0.02)
        return twin.run(0.005).light_seen > 0.9999 * width * 1e4

    return threshold(full, 10e-6, 20e-6, steps=10)


def switching_loss(rig: Rig, overrides: Overrides | None = None) -> float:
    """Measure how much more the supply gives than with a gate driver that takes no time.

    Args:
        rig: The board under test, whose MOSFET is external.
        overrides: Changes to the board.

    Returns:
        The power, W.
    """
    ideal = rig.steady({**(overrides or {}), "parts.r_gate": 0})
    return rig.steady(overrides).p_in - ideal.p_in


def gate_drive(rig: Rig) -> float:
    """Solve the equation of the switching loss for the driver's voltage.

    Args:
        rig: The board under test, whose MOSFET is external.

    Returns:
        The voltage, V.
    """
    mosfet = {"parts.q_gs1": 0, "parts.q_gd": 3e-9, "parts.r_gate": 5, "parts.v_plateau": 3}
    m = rig.steady(mosfet)
    return 3 + 3e-9 * 5 * m.v_out * m.i_in * m.f_sw / switching_loss(rig, mosfet)
