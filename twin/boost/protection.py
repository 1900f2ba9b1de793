"""System Startup, Over Voltage, Open String and Short String Protection.

The chip sees only its pins. Nothing here reads a fault.
"""

import math

from backlight_gym.common.arrays import Floats
from backlight_gym.twin.boost.sinks import lit_voltage, watch
from backlight_gym.twin.boost.state import MARKED_OPEN, MARKED_SHORT, Boost, channel
from backlight_gym.twin.engine.events import (
    ALL_STRINGS,
    NO_CAUSE,
    OUTPUT_LOW,
    OVER_VOLTAGE,
    STRING_OPEN,
    STRING_RESTORED,
    STRING_SHORT,
    log_event,
    log_load_event,
)
from backlight_gym.twin.engine.jit import block, higher, lower
from backlight_gym.twin.parts.supervisor import common_stop_cause, under_voltage_lockout

#: Any conduction at all, in cycles.
_ANY_LIGHT = 1e-12
#: A whole cycle's share is 1 only to rounding, so a timer runs out this many cycles early.
_ROUNDING = 1e-6


@block
def protection_tripped(b: Boost) -> bool:
    """Whether any block below has something to do."""
    return (
        (under_voltage_lockout(b, b.v_in) != b.in_uvlo)
        | (b.v_out < b.v_watch_low)
        | (b.v_out >= b.v_watch_high)
        | (b.lit_cycles >= b.next_check)
    )


@block
def chip_reset(b: Boost) -> bool:
    """EN low or a lost supply clears marks and timers. Returns whether the chip slept or woke."""
    awake = b.enable > 0.0 and not b.in_uvlo
    if awake == (b.t_awake < math.inf):
        return False
    b.t_awake = b.t if awake else math.inf
    b.i_bias = b.i_quiescent if awake else b.i_shutdown
    for j in range(int(b.loads)):
        s = channel(b, j)
        s.marked, s.short_due = 0.0, math.inf
    return True


@block
def count_marks(b: Boost, mark: float) -> int:
    """Count the strings that have this mark. A mark of 0 counts the active ones."""
    count = 0
    for j in range(int(b.loads)):
        count += channel(b, j).marked == mark
    return count


@block
def _all_of_chip(b: Boost, first: int, only_open: bool) -> bool:
    """Return whether the chip whose strings start at `first` has marked all of them (as open)."""
    for j in range(first, min(first + int(b.channels), int(b.loads))):
        mark = channel(b, j).marked
        if not mark or (only_open and mark != MARKED_OPEN):
            return False
    return True


@block
def stop_cause(b: Boost) -> int:
    """Return the first start-up check that fails on the first chip, which drives the boost."""
    cause = common_stop_cause(b)
    if cause != NO_CAUSE:
        return cause
    if b.v_out < b.v_output_low:
        return OUTPUT_LOW
    return ALL_STRINGS if _all_of_chip(b, 0, False) else NO_CAUSE


@block
def over_voltage_protection(b: Boost, log: Floats) -> None:
    """Pause switching from the OVP threshold until the output has fallen by its hysteresis."""
    if not b.running or b.v_out < b.v_ovp_release:
        b.in_ovp = b.open_check_due = 0.0
    elif b.v_out >= b.v_ovp and not b.in_ovp:
        b.in_ovp = b.open_check_due = 1.0
        log_event(b, log, OVER_VOLTAGE)


@block
def open_string_protection(b: Boost, log: Floats) -> None:
    """After the first lit cycle in OVP, mark each string whose pin is low."""
    if b.open_check_due:
        b.open_check_due = 0.0
        for j in range(int(b.loads)):
            s = channel(b, j)
            if not s.marked and s.v_pin < b.v_open:
                s.marked = MARKED_OPEN
                log_load_event(b, log, STRING_OPEN, j)


@block
def short_timer(b: Boost, log: Floats) -> None:
    """Mark a string whose pin has been too high for `short_cycles` of conduction."""
    for j in range(int(b.loads)):
        s = channel(b, j)
        if s.marked or s.v_pin < b.v_short:
            s.short_due = math.inf
            continue
        s.short_due = lower(s.short_due, b.lit_cycles - b.lit + b.short_cycles - _ROUNDING)
        if b.lit_cycles >= s.short_due:
            s.marked, s.short_due = MARKED_SHORT, math.inf
            log_load_event(b, log, STRING_SHORT, j)


@block
def _restore_threshold(b: Boost, j: int) -> float:
    """An open string is judged by its idle pin, and a shorted one as if it were lit."""
    s = channel(b, j)
    return s.knee + b.v_open if s.marked == MARKED_OPEN else lit_voltage(b, s) + b.v_short


@block
def string_restoration(b: Boost, log: Floats) -> None:
    """Clear each mark whose cause has gone, but not on a chip whose strings are all marked open."""
    if not b.auto_restore:
        return
    strings, channels = int(b.loads), int(b.channels)
    for first in range(0, strings, channels):
        if _all_of_chip(b, first, True):
            continue
        for j in range(first, min(first + channels, strings)):
            s = channel(b, j)
            if s.marked and (b.v_out >= _restore_threshold(b, j)) == (s.marked == MARKED_OPEN):
                s.marked = 0.0
                log_load_event(b, log, STRING_RESTORED, j)


@block
def fault_flag(b: Boost) -> None:
    """Asserted by any protection but the supply's."""
    tripped = b.in_ovp or not b.running or count_marks(b, 0.0) < b.loads
    b.fault_pin = b.fault_flag if tripped and b.t_awake < math.inf else 0.0


@block
def arm_comparators(b: Boost) -> None:
    """Set the output voltages and the cycle count at which the protections must next run."""
    watch(b, b.v_output_low)
    watch(b, b.v_ovp_release if b.in_ovp else b.v_ovp)
    # The count starts anew, or after hours it would be too coarse to show a short pulse.
    counted, b.lit_cycles = b.lit_cycles, 0.0
    b.next_check = _ANY_LIGHT if b.open_check_due else math.inf
    for j in range(int(b.loads)):
        s = channel(b, j)
        s.short_due -= counted
        if s.marked:
            if b.auto_restore:
                watch(b, _restore_threshold(b, j))
        elif watch(b, lit_voltage(b, s) + b.v_short) != (s.short_due < math.inf):
            b.next_check = _ANY_LIGHT
        else:
            b.next_check = lower(b.next_check, higher(s.short_due, _ANY_LIGHT))
