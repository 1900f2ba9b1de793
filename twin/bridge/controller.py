"""Brightness Control, lamp current regulation, and the lamp clock with its sweep at Startup."""

import math

from backlight_gym.common.arrays import Floats
from backlight_gym.twin.bridge.state import Bridge
from backlight_gym.twin.engine.jit import block, clamp, higher, lower, where
from backlight_gym.twin.parts.pin import read_pin


@block
def analog_brightness(b: Bridge) -> None:
    """ABRT sets the voltage at which LI is held: there, it takes all the reference current."""
    share = clamp(b.analog / b.v_brightness, 0.0, 1.0)
    b.v_reference = b.v_li_dim + (b.v_li_full - b.v_li_dim) * share
    b.gm = b.i_comp / b.v_reference


@block
def burst_modulator(b: Bridge) -> None:
    """DBRT is compared with the burst oscillator's ramp, whose rise is always a burst."""
    if b.burst_dimming:
        share = clamp(b.level / b.v_brightness, 0.0, 1.0)
        b.duty = b.duty_preload = 1.0 - (1.0 - b.min_burst) * (1.0 - share)


@block
def follow_bursts(b: Bridge, edges: Floats) -> bool:
    """The coming cycle's share of burst, with each edge at its true time. True if it has one."""
    t, cycle_end, high = b.t, b.t + b.cycle_length, 0.0
    read_pin(b, t, edges)
    b.burst_share = higher(b.pin, b.always_on)
    if b.t_edge > cycle_end:
        return False
    while b.t_edge <= cycle_end:
        high += b.pin * (b.t_edge - t)
        t = b.t_edge
        if not b.period_ended:
            b.period_share = (t - b.t) / b.cycle_length
        read_pin(b, t, edges)
    b.burst_share = higher((high + b.pin * (cycle_end - t)) / b.cycle_length, b.always_on)
    return True


@block
def _time_over(peak: float, limit: float) -> float:
    """The share of a cycle for which a sine of this peak is above the limit, for small shares."""
    return math.sqrt(2.0 * higher(1.0 - limit / higher(peak, limit), 0.0)) * (1.0 / math.pi)


@block
def _error_current(b: Bridge) -> float:
    """Into COMP: LI's error within a burst, and the decay outside. They soften on and off."""
    current = b.burst * b.gm * (b.v_reference - b.v_li) - (1.0 - b.burst) * b.i_decay
    # An open or shorted tank rings for many cycles, and only a slow loop holds its peak.
    return lower(current, where(b.lv_left + b.si_left > 0.0, b.i_limiting, math.inf))


@block
def _comp_after(b: Bridge, charge: float) -> float:
    charged = higher(b.v_comp, b.v_comp_clamp) + charge * b.inverse_c_comp
    # The ceiling is where the pulse can grow no wider, so a supply step finds no wound-up loop.
    ceiling = b.v_comp_clamp + b.max_duty * higher(b.v_in, 0.0) / b.modulator_gain
    return clamp(charged, b.v_comp_clamp, ceiling) * b.running


@block
def _duty(b: Bridge, v_comp: float) -> float:
    volts = (v_comp - b.v_comp_clamp) * b.modulator_gain
    return clamp(volts / higher(b.v_in, 1e-3), 0.0, b.max_duty)


@block
def pulse_width_modulator(b: Bridge) -> None:
    """The pulse's area follows COMP, which makes the loop's gain independent of the supply.

    While the open-lamp voltage is regulated, bursts are ignored.
    """
    b.burst = where(b.lv_left > 0.0, 1.0, b.burst_share) * b.running
    # COMP moves within the cycle. Its two pulses end at d/2 and (1 + d)/2 of it.
    charge, last = _error_current(b) * b.dt, b.duty_reverse
    b.duty_forward = _duty(b, _comp_after(b, charge * 0.5 * last))
    b.duty_reverse = _duty(b, _comp_after(b, charge * 0.5 * (1.0 + b.duty_forward)))
    b.switch_duty = 0.5 * (b.duty_forward + b.duty_reverse)


@block
def error_amplifier(b: Bridge) -> None:
    """COMP integrates the cycle just made. A crest over LV's or SI's limit pulls it down."""
    over = _time_over(b.v_lamp_peak, b.v_lamp_limit)
    over += _time_over(b.i_secondary_peak, b.i_secondary_limit)
    b.v_comp = _comp_after(b, (_error_current(b) - b.i_pull_down * over) * b.dt)


@block
def lamp_clock(b: Bridge) -> None:
    """Rise toward the unloaded resonance while LI sees no lamp, and return once it does."""
    searching = where((b.lv_left > 0.0) | (b.si_left > 0.0), 0.0, b.burst)
    direction = where(b.v_li > b.v_struck, -1.0, searching)
    swept = higher(b.sweep + direction * b.sweep_rate * b.dt, 0.0)
    b.sweep = lower(swept, b.sweep_max) * b.running
    b.t_step = b.t
    b.t += b.cycle_length
    b.cycle += 1.0
    b.cycle_length = b.horizon / (1.0 + b.sweep)
