"""LED Current Regulation: the current sinks, their strings, and the heat of both.

A string with its sink is piecewise linear in the output voltage. Between two bends, all strings
together are therefore one straight *load line*, and a cycle costs the same for 1 string or 12. The
line is exact, and is drawn anew whenever the output passes a bend or a string changes.
"""

import math

from backlight_gym.twin.boost.state import Boost, Channel, channel
from backlight_gym.twin.engine.jit import block, higher, lower
from backlight_gym.twin.parts.boost_stage import output_load
from backlight_gym.twin.parts.leds import cathode_voltage, update_string, warm_string
from backlight_gym.twin.parts.supervisor import warm


@block
def current_sinks(b: Boost) -> None:
    """One cycle of all the strings, on the load line."""
    b.dv = b.v_out - b.v_anchor
    output_load(b, (b.i_anchor + b.g_load * b.dv) * b.lit)
    b.light = (b.light_0 + (b.light_1 + b.light_2 * b.dv) * b.dv) * b.lit
    t_lit = b.lit * b.dt
    b.lit_time += t_lit
    b.lit_dv += t_lit * b.dv
    b.span_lit_time += t_lit
    b.span_lit_dv += t_lit * b.dv
    b.span_lit_dv2 += t_lit * b.dv * b.dv


@block
def lowest_pin(b: Boost) -> float:
    """The voltage that the loop regulates."""
    return b.lowest_anchor + b.lowest_slope * b.dv


@block
def watch(b: Boost, threshold: float) -> bool:
    """Whether the output is at or above a threshold. The supervisor is called when that changes."""
    if b.v_out < threshold:
        b.v_watch_high = lower(b.v_watch_high, threshold)
        return False
    b.v_watch_low = higher(b.v_watch_low, threshold)
    return True


@block
def lit_voltage(b: Boost, s: Channel) -> float:
    """Return the voltage across a string at its sink's full current."""
    return s.knee + s.resistance * s.i_set * b.amplitude


@block
def current_sink(b: Boost, s: Channel) -> None:
    """Find a string's current and pin voltage, and their slopes, at the present output.

    Nothing flows below the string's knee. The sink is then a resistor until it saturates, and a
    current source from there on.
    """
    s.i_at_anchor = s.i_slope = s.pin_at_anchor = s.pin_slope = 0.0
    if not watch(b, s.knee) or s.marked:
        return
    i_full = s.i_set * b.amplitude
    if watch(b, lit_voltage(b, s) + b.v_saturation):
        s.i_at_anchor = i_full
        s.pin_at_anchor, s.pin_slope = b.v_out - lit_voltage(b, s), 1.0
        return
    r_sink = b.v_saturation / i_full
    s.i_slope = 1.0 / (s.resistance + r_sink)
    s.i_at_anchor = (b.v_out - s.knee) * s.i_slope
    s.pin_at_anchor, s.pin_slope = s.i_at_anchor * r_sink, s.i_slope * r_sink


@block
def draw_load_line(b: Boost) -> None:
    """Sum the strings at the present output voltage. `close_load_line` must come first."""
    b.v_anchor, b.v_watch_low, b.v_watch_high = b.v_out, -math.inf, math.inf
    b.i_anchor = b.g_load = b.light_0 = b.light_1 = b.light_2 = 0.0
    b.power_0 = b.power_1 = b.power_2 = 0.0
    b.driving_fault = higher(b.output_short, b.open_diode)
    for j in range(int(b.loads)):
        s = channel(b, j)
        current_sink(b, s)
        b.i_anchor += s.i_at_anchor
        b.g_load += s.i_slope
        # Efficacy is 1 / (1 + droop · i); its chord is exact at the sink's full current.
        droop = s.flux * b.droop / (1.0 + b.droop * s.i_set * b.amplitude)
        b.light_0 += s.i_at_anchor * (s.flux - droop * s.i_at_anchor)
        b.light_1 += s.i_slope * (s.flux - 2.0 * droop * s.i_at_anchor)
        b.light_2 -= droop * s.i_slope * s.i_slope
        drop = s.resistance * s.i_at_anchor
        b.power_0 += s.i_at_anchor * (s.knee + drop)
        b.power_1 += s.i_slope * (s.knee + 2.0 * drop)
        b.power_2 += s.resistance * s.i_slope * s.i_slope
        if (s.open or s.shorted) and not s.marked:
            b.driving_fault = 1.0
    lowest_active_pin(b)
    above_knee = higher(b.i_nominal * b.amplitude - b.regulation_knee, 0.0)
    b.v_regulation = b.v_regulation_low + b.regulation_slope * above_knee


@block
def lowest_active_pin(b: Boost) -> None:
    """The pin that the loop regulates, until another one crosses it."""
    b.lowest_anchor, b.lowest_slope = math.inf, 0.0
    for j in range(int(b.loads)):
        s = channel(b, j)
        if not s.marked and s.pin_at_anchor < b.lowest_anchor:
            b.lowest_anchor, b.lowest_slope = s.pin_at_anchor, s.pin_slope
    for j in range(int(b.loads)):
        s = channel(b, j)
        if not s.marked and s.pin_slope != b.lowest_slope:
            gap = s.pin_at_anchor - b.lowest_anchor
            watch(b, b.v_anchor + gap / (b.lowest_slope - s.pin_slope))


@block
def read_strings(b: Boost) -> None:
    """Each string's current and pin in the last cycle, and its charge in this span."""
    b.fault_drive = b.driving_fault * b.lit
    b.sum_fault_drive = b.span_fault_time + b.driving_fault * b.span_lit_time
    for j in range(int(b.loads)):
        s = channel(b, j)
        s.i = higher(s.i_at_anchor + s.i_slope * b.dv, 0.0) * b.lit
        s.v_pin = s.pin_at_anchor + s.pin_slope * b.dv
        s.sum_i = s.span_charge + s.i_at_anchor * b.span_lit_time + s.i_slope * b.span_lit_dv


@block
def read_power_and_pins(b: Boost) -> None:
    """Work out the strings' power and pin voltages, for the last cycle and for this span."""
    b.p_load = higher(b.power_0 + (b.power_1 + b.power_2 * b.dv) * b.dv, 0.0) * b.lit
    b.sum_p_load = b.span_energy + b.power_0 * b.span_lit_time
    b.sum_p_load += b.power_1 * b.span_lit_dv + b.power_2 * b.span_lit_dv2
    on_line = b.span - b.span_closed
    per_second = 1.0 / on_line if on_line else 0.0
    v_out = (b.sum_v_out - b.span_v_out) * per_second
    for j in range(int(b.loads)):
        s = channel(b, j)
        s.v_cathode = cathode_voltage(s, b.v_out, s.i)
        current = (s.sum_i - s.span_charge) * per_second
        s.sum_v_cathode = s.span_cathode + cathode_voltage(s, v_out, current) * on_line


@block
def close_load_line(b: Boost) -> None:
    """Credit each string with its charge, and each sink with its heat, on the present line."""
    read_strings(b)
    read_power_and_pins(b)
    b.span_energy, b.span_closed, b.span_v_out = b.sum_p_load, b.span, b.sum_v_out
    mean_dv = b.lit_dv / b.lit_time if b.lit_time else 0.0
    for j in range(int(b.loads)):
        s = channel(b, j)
        charge = (s.i_at_anchor + s.i_slope * mean_dv) * b.lit_time
        s.charge += charge
        s.sink_heat += charge * (s.pin_at_anchor + s.pin_slope * mean_dv)
        s.span_charge, s.span_cathode = s.sum_i, s.sum_v_cathode
    b.span_fault_time = b.sum_fault_drive
    b.lit_time = b.lit_dv = b.span_lit_time = b.span_lit_dv = b.span_lit_dv2 = 0.0


@block
def update_strings(b: Boost) -> None:
    """Derive each string's curve anew from its temperature and faults."""
    for j in range(int(b.loads)):
        update_string(b, channel(b, j))


@block
def heat(b: Boost) -> None:
    """Warm each string and each chip. `t_led` and `t_die` are those of the hottest."""
    elapsed = (b.t - b.t_heated) * 1e-9
    strings, channels = int(b.loads), int(b.channels)
    b.t_die = b.t_led = -math.inf
    for first in range(0, strings, channels):
        # The first chip of a cascade has the switch, and its regulator feeds the others.
        energy = 0.0 if first else b.die_heat
        for j in range(first, min(first + channels, strings)):
            s = channel(b, j)
            energy += s.sink_heat
            s.sink_heat = 0.0
            warm_string(b, s, s.i_set * b.amplitude, elapsed)
            b.t_led = higher(b.t_led, s.temperature)
        s = channel(b, first)
        settled = b.ambient + b.theta_ja * energy / elapsed
        s.t_sink_die = warm(s.t_sink_die, settled, elapsed, b.tau_die)
        b.t_die = higher(b.t_die, s.t_sink_die)
    b.max_t_die = higher(b.max_t_die, b.t_die)
    b.die_heat, b.t_heated = 0.0, b.t
