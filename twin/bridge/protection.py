"""Fault Protection: open lamp, secondary over-current and the fault timer.

The chip sees only its pins. Nothing here reads a fault.
"""

from backlight_gym.common.arrays import Floats
from backlight_gym.twin.bridge.state import Bridge, lamp
from backlight_gym.twin.engine.events import (
    NO_CAUSE,
    OPEN_LAMP,
    OVER_CURRENT,
    OVER_VOLTAGE,
    log_event,
)
from backlight_gym.twin.engine.jit import block, higher, where
from backlight_gym.twin.parts.supervisor import common_stop_cause, under_voltage_lockout


@block
def peak_detectors(b: Bridge) -> None:
    """In regulation only some cycles pass a limit, so a trip counts as present for a while.

    LV's ends as soon as LI sees a lamp strike, or every start would flash at full duty.
    """
    conducting = where(b.v_li > b.v_struck, 1.0, 0.0)
    lv_held = where(conducting > b.conducting, 0.0, b.lv_left - b.dt)
    b.conducting = conducting
    lv = where(b.v_lamp_peak > b.v_lamp_limit, b.lv_hold, lv_held)
    si = where(b.i_secondary_peak > b.i_secondary_limit, b.si_hold, b.si_left - b.dt)
    b.lv_left, b.si_left = higher(lv, 0.0) * b.running, higher(si, 0.0) * b.running
    b.strike_left = higher(b.strike_left - b.dt, 0.0)


@block
def fault_timer(b: Bridge) -> None:
    """Charge FT while a trip is present, and else drain it.

    An open tank rings and trips SI too, so LV's slow charge takes precedence.
    """
    open_lamp = b.lv_left > 0.0
    over_current = (b.si_left > 0.0) & (b.lv_left <= 0.0)
    current = where(
        open_lamp, b.i_open_lamp, where(over_current, b.i_over_current, -b.i_fault_sink)
    )
    charge = current * b.dt
    b.v_fault_slow = higher(b.v_fault_slow + charge * b.inverse_c_fault, 0.0) * b.running
    # The open-lamp current passes C2B by, so that its timeout stays that of C2A.
    fast = where(over_current, charge, -b.i_fault_sink * b.dt) * b.inverse_c_fault_fast
    b.v_fault_fast = higher(b.v_fault_fast + fast, 0.0) * b.running
    b.v_fault_timer = b.v_fault_slow + b.v_fault_fast


@block
def _open_lamp_to_log(b: Bridge) -> bool:
    """Return whether LV's trip belongs in the log. One that only awaits a strike is no fault."""
    return (b.lv_left > 0.0) & ((b.lv_logged > 0.0) | (b.strike_left <= 0.0))


@block
def protection_tripped(b: Bridge) -> bool:
    """Whether any block below has something to do."""
    return (
        (under_voltage_lockout(b, b.v_in) != b.in_uvlo)
        | (b.v_fault_timer >= b.v_fault)
        | (_open_lamp_to_log(b) != (b.lv_logged > 0.0))
    )


@block
def log_open_lamp(b: Bridge, log: Floats) -> None:
    """Log `over_voltage` when LV's trip begins."""
    present = _open_lamp_to_log(b)
    if present and not b.lv_logged:
        log_event(b, log, OVER_VOLTAGE)
    b.lv_logged = 1.0 if present else 0.0


@block
def fault_latch(b: Bridge) -> int:
    """The timer's end shuts the chip down until EN or the supply is cycled. Returns the cause."""
    cause = common_stop_cause(b)
    if cause != NO_CAUSE:
        b.latched = 0.0
    elif b.v_fault_timer >= b.v_fault:
        b.latched = OPEN_LAMP if b.lv_left > 0.0 else OVER_CURRENT
    for j in range(int(b.loads)):
        lamp(b, j).marked = b.latched
    return int(b.latched) if b.latched else cause
