"""One switching cycle of the fixed-frequency boost, and the logic that runs between cycles."""

import math

from backlight_gym.twin.arrays import Floats, Ints
from backlight_gym.twin.boost import converter, dimming, protection, sinks
from backlight_gym.twin.boost.state import Boost, channel_lane, lane
from backlight_gym.twin.boost_stage import (
    accumulate_stage,
    apply_stage_faults,
    output_capacitor,
    stage_extremes,
    switch_off,
    switch_on,
)
from backlight_gym.twin.jit import block, kernel, lower
from backlight_gym.twin.span import accumulate, raise_alarm, run_span
from backlight_gym.twin.supervisor import (
    HEAT_INTERVAL,
    start_or_stop,
    stiff_supply,
    supply,
    thermal_shutdown,
    under_voltage_lockout,
)


@block
def step(pack: Floats, width: int) -> int:
    """Compute one cycle on each lane. Short loops vectorise where one long loop would not."""
    for k in range(width):
        b = lane(pack, k)
        dimming.dimming_gate(b)
        b.i_load = b.light = b.longest_short = 0.0
        b.v_lowest = math.inf
    for j in range(int(lane(pack, 0).loads)):
        for k in range(width):
            b, s = lane(pack, k), channel_lane(pack, j, k)
            sinks.current_sink(b, s)
            protection.short_timer(b, s)
    for k in range(width):
        b = lane(pack, k)
        converter.soft_start(b)
        converter.error_amplifier(b)
    for k in range(width):
        converter.pwm_comparator(lane(pack, k))
    for k in range(width):
        b = lane(pack, k)
        switch_on(b)
        converter.chip_supply(b)
    for k in range(width):
        switch_off(lane(pack, k))
    for k in range(width):
        b = lane(pack, k)
        output_capacitor(b, b.f_osc)
        b.fault_drive = b.driving_fault * b.lit
        b.sum_v_comp += b.v_comp * b.dt
        accumulate(b)
    alarms = 0
    for k in range(width):
        b = lane(pack, k)
        stage_extremes(b)
        accumulate_stage(b)
        supply(b)
        converter.oscillator(b)
        alarms += raise_alarm(b, protection.protection_tripped(b) | (b.period_ended > 0.0))
    return alarms


@block
def supervise(b: Boost, log: Floats, edges: Floats) -> None:
    """The chip's logic before a cycle. Causes come before their effects, as in the log."""
    changed = b.faults_changed > 0.0
    if changed:
        b.faults_changed = 0.0
        apply_stage_faults(b)
    if b.t >= b.t_heated + HEAT_INTERVAL:
        sinks.heat(b)
        changed = True
    stiff_supply(b)
    b.in_uvlo = under_voltage_lockout(b, b.v_in)
    thermal_shutdown(b)
    changed |= protection.chip_reset(b)
    start_or_stop(b, log, protection.stop_cause(b))
    changed |= protection.open_string_protection(b, log)
    protection.over_voltage_protection(b, log)
    changed |= protection.short_string_protection(b, log)
    if changed:
        start_or_stop(b, log, protection.stop_cause(b))
        sinks.update_channels(b)
    protection.watch_output(b)

    dimming.dc_input_dimming(b)
    dimming.follow_edges(b, edges)
    # Early by a margin above the clock's rounding: a needless call changes nothing.
    b.t_wake = lower(b.t_edge - b.horizon - 4.0, b.t_heated + HEAT_INTERVAL)


finish = dimming.finish_period


@kernel
def run_boost(
    packs: Floats,
    logs: Floats,
    boards: int,
    t_end: float,
    edges: Floats,
    rows: Ints,
    trace: Floats,
    parked: Floats,
) -> None:
    run_span(lane, step, finish, supervise, packs, logs, boards, t_end, edges, rows, trace, parked)
