"""System Startup, Over Voltage, Open String and Short String Protection.

The chip sees only its pins. Nothing here reads a fault.
"""

import math

from backlight_gym.twin.arrays import Floats
from backlight_gym.twin.boost.state import MARKED_OPEN, MARKED_SHORT, Boost, Channel, channel
from backlight_gym.twin.events import (
    ALL_STRINGS,
    NO_CAUSE,
    OUTPUT_LOW,
    OVER_VOLTAGE,
    STRING_OPEN,
    STRING_SHORT,
    log_event,
    log_load_event,
)
from backlight_gym.twin.jit import block, higher, lower, where
from backlight_gym.twin.supervisor import common_stop_cause, under_voltage_lockout


@block
def short_timer(b: Boost, s: Channel) -> None:
    """Count the cycles for which the pin has been too high. The count holds while PWM is low."""
    counted = where(s.v_pin - s.ignored > b.v_short, s.short_timer + 1.0, 0.0)
    s.short_timer = where(b.lit > 0.0, counted, s.short_timer)
    b.longest_short = higher(b.longest_short, s.short_timer)


@block
def protection_tripped(b: Boost) -> bool:
    """Whether any block below has something to do."""
    return (
        (under_voltage_lockout(b, b.v_in) != b.in_uvlo)
        | (b.v_out < b.v_watch_low)
        | (b.v_out >= b.v_watch_high)
        | (b.longest_short >= b.short_cycles)
        | (b.open_check_due * b.lit > 0.0)
    )


@block
def chip_reset(b: Boost) -> bool:
    """EN low or a lost supply clears marks and timers. Returns whether a mark was cleared."""
    b.i_bias = b.i_quiescent
    if b.enable and not b.in_uvlo:
        return False
    b.i_bias = b.i_shutdown
    cleared = False
    for j in range(int(b.loads)):
        s = channel(b, j)
        cleared |= s.marked > 0.0
        s.marked = s.short_timer = 0.0
    return cleared


@block
def stop_cause(b: Boost) -> int:
    """The first of the start-up checks that fails."""
    cause = common_stop_cause(b)
    if cause != NO_CAUSE:
        return cause
    if b.v_out < b.v_output_low:
        return OUTPUT_LOW
    for j in range(int(b.loads)):
        if not channel(b, j).marked:
            return NO_CAUSE
    return ALL_STRINGS


@block
def over_voltage_protection(b: Boost, log: Floats) -> None:
    """Pause switching from the OVP threshold until the output has fallen by its hysteresis."""
    if not b.running or b.v_out < b.v_ovp_release:
        b.in_ovp = b.open_check_due = 0.0
    elif b.v_out >= b.v_ovp and not b.in_ovp:
        b.in_ovp = b.open_check_due = 1.0
        log_event(b, log, OVER_VOLTAGE)


@block
def open_string_protection(b: Boost, log: Floats) -> bool:
    """After the first lit cycle in OVP, mark each string whose pin is low. True if any is."""
    found = False
    if b.open_check_due and b.lit and b.running:
        b.open_check_due = 0.0
        for j in range(int(b.loads)):
            s = channel(b, j)
            if not s.marked and s.v_pin < b.v_open:
                s.marked, found = MARKED_OPEN, True
                log_load_event(b, log, STRING_OPEN, j)
    return found


@block
def short_string_protection(b: Boost, log: Floats) -> bool:
    """Mark each string whose short timer has run out. Returns whether any was."""
    found = False
    if b.longest_short >= b.short_cycles:
        for j in range(int(b.loads)):
            s = channel(b, j)
            if s.short_timer >= b.short_cycles:
                s.marked, s.short_timer, found = MARKED_SHORT, 0.0, True
                log_load_event(b, log, STRING_SHORT, j)
    return found


@block
def watch_output(b: Boost) -> None:
    """The nearest thresholds below and above the output."""
    b.v_watch_low, b.v_watch_high = -math.inf, math.inf
    _watch(b, b.v_output_low)
    _watch(b, b.v_ovp_release if b.in_ovp else b.v_ovp)


@block
def _watch(b: Boost, threshold: float) -> None:
    if b.v_out < threshold:
        b.v_watch_high = lower(b.v_watch_high, threshold)
    else:
        b.v_watch_low = higher(b.v_watch_low, threshold)
