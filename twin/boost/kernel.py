"""One switching cycle of the fixed-frequency boost, and the logic that runs between cycles."""

from backlight_gym.common.arrays import Floats
from backlight_gym.twin.boost import converter, dimming, gaps, mixed, probe, protection, sinks
from backlight_gym.twin.boost.state import Boost, lane
from backlight_gym.twin.engine.gaps import before_edge, end_gap
from backlight_gym.twin.engine.jit import block, kernel, lower
from backlight_gym.twin.engine.span import Job, accumulate, raise_alarm, run_span
from backlight_gym.twin.parts import boost_stage as stage
from backlight_gym.twin.parts.input_stage import input_stage
from backlight_gym.twin.parts.supervisor import (
    HEAT_INTERVAL,
    start_or_stop,
    stiff_supply,
    supply,
    supply_memory,
    thermal_shutdown,
    under_voltage_lockout,
)


@block
def step(pack: Floats, width: int) -> int:
    """Compute one cycle on each lane. Short loops vectorise where one long loop would not."""
    if lane(pack, 0).mixed:
        for k in range(width):
            mixed.chopper(lane(pack, k))
    else:
        for k in range(width):
            dimming.follow_pin(lane(pack, k))
        for k in range(width):
            dimming.dimming_gate(lane(pack, k))
    for k in range(width):
        b = lane(pack, k)
        dimming.count_lit_cycle(b)
        sinks.current_sinks(b)
        converter.soft_start(b)
    if lane(pack, 0).probing:
        for k in range(width):
            probe.probe_loop(lane(pack, k))
    for k in range(width):
        b = lane(pack, k)
        converter.error_amplifier(b)
        stage.inductor_rise(b)
    for k in range(width):
        b = lane(pack, k)
        converter.compensation(b)
        converter.current_sense(b)
    for k in range(width):
        converter.pwm_comparator(lane(pack, k))
    for k in range(width):
        stage.switch_on(lane(pack, k))
    for k in range(width):
        stage.diode_time(lane(pack, k))
    for k in range(width):
        converter.chip_supply(lane(pack, k))
    for k in range(width):
        stage.switch_off(lane(pack, k))
    for k in range(width):
        b = lane(pack, k)
        stage.output_capacitor(b, b.f_osc)
        stage.accumulate_stage(b)
    if lane(pack, 0).extremes:
        for k in range(width):
            stage.crest_time(lane(pack, k))
        for k in range(width):
            b = lane(pack, k)
            v_low, v_high = stage.output_extremes(b)
            stage.accumulate_extremes(b, v_low, v_high)
    if lane(pack, 0).sagging:
        for k in range(width):
            supply(lane(pack, k))
        if lane(pack, 0).staging:
            for k in range(width):
                input_stage(lane(pack, k), lane(pack, k).t)
    alarms = 0
    for k in range(width):
        b = lane(pack, k)
        b.sum_v_comp += b.v_comp * b.dt
        accumulate(b)
        converter.oscillator(b)
        alarms |= raise_alarm(b, k, protection.protection_tripped(b))
    return alarms


@block
def finish(b: Boost) -> None:
    """Close a dimming period, and work out the values that only a trace or a span's end needs."""
    if b.tracing or b.t >= b.t_end:
        b.t_step = (b.cycle - 1.0) * b.horizon
        if b.extremes:
            b.v_out_low, b.v_out_high = stage.output_extremes(b)
        stage.read_stage(b)
        sinks.read_strings(b)
        sinks.read_power_and_pins(b)
    dimming.finish_period(b)


@block
def supervise(b: Boost, log: Floats, edges: Floats) -> None:
    """The chip's logic before a cycle."""
    stiff_supply(b)
    changed = protection.protection_tripped(b) or b.faults_changed > 0.0
    b.in_uvlo = under_voltage_lockout(b, b.v_in)
    changed |= protection.chip_reset(b)

    amplitude, chop_duty, pin = b.amplitude, b.chop_duty, b.pin
    if b.mixed:
        mixed.duty_detector(b, edges)
    else:
        dimming.dc_input_dimming(b)
        dimming.follow_edges(b, edges)
    if b.chop_duty != chop_duty if b.mixed else b.pin != pin or b.t_held != b.t:
        end_gap(b)

    if changed or b.amplitude != amplitude or b.t >= b.t_heated + HEAT_INTERVAL:
        react(b, log)
    b.t_wake = b.t if b.period_ended else before_edge(b)
    b.t_wake = lower(b.t_wake, b.t_heated + HEAT_INTERVAL)


@block
def react(b: Boost, log: Floats) -> None:
    """Run the protections and draw the load line anew. Causes precede effects, as in the log."""
    end_gap(b)
    sinks.close_load_line(b)
    b.faults_changed = 0.0
    supply_memory(b)
    stage.apply_stage_faults(b)
    if b.t >= b.t_heated + HEAT_INTERVAL:
        sinks.heat(b)
    sinks.update_strings(b)
    thermal_shutdown(b)
    start_or_stop(b, log, protection.stop_cause(b))
    if b.running and b.lit_cycles >= b.next_check:
        protection.open_string_protection(b, log)
        protection.short_timer(b, log)
    protection.over_voltage_protection(b, log)
    protection.string_restoration(b, log)
    start_or_stop(b, log, protection.stop_cause(b))
    protection.fault_flag(b)
    sinks.draw_load_line(b)
    protection.arm_comparators(b)


@kernel
def run_boost(job: Job, pack: Floats) -> None:
    """Advance a batch of fixed-frequency boosts to the end of a span.

    Args:
        job: The batch's state, which is updated in place, and the span's end.
        pack: This thread's working memory, from `own_pack`.
    """
    run_span(lane, step, finish, supervise, gaps.cross, job, pack)
