"""One step of the PFM boost: a pulse and the wait after it, or a part of a long one."""

from backlight_gym.common.arrays import Floats
from backlight_gym.twin.engine.events import DISABLED, OVER_VOLTAGE, log_event
from backlight_gym.twin.engine.gaps import end_gap
from backlight_gym.twin.engine.jit import block, flush, kernel, lower
from backlight_gym.twin.engine.span import Job, accumulate, raise_alarm, run_span
from backlight_gym.twin.parts import boost_stage as stage
from backlight_gym.twin.parts.input_stage import input_stage
from backlight_gym.twin.parts.leds import cathode_voltage, update_string, warm_string
from backlight_gym.twin.parts.pin import close_period, pwm_timer, read_pin
from backlight_gym.twin.parts.supervisor import (
    HEAT_INTERVAL,
    common_stop_cause,
    start_or_stop,
    stiff_supply,
    supply,
    supply_memory,
    thermal_shutdown,
    under_voltage_lockout,
    warm_die,
)
from backlight_gym.twin.pfm import converter, feedback, gaps
from backlight_gym.twin.pfm.state import Pfm, lane, string


@block
def step(pack: Floats, width: int) -> int:
    """Compute one step on each lane. Short loops vectorise where one long loop would not."""
    for k in range(width):
        b = lane(pack, k)
        feedback.estimate_string(b, string(b, 0))
        feedback.rc_filter_slope(b)
        feedback.feedback_threshold(b, string(b, 0))
    for k in range(width):
        b = lane(pack, k)
        stage.inductor_rise(b)
        converter.gate_on_time(b)
    for k in range(width):
        stage.switch_on(lane(pack, k))
    for k in range(width):
        converter.output_course(lane(pack, k))
    for k in range(width):
        converter.feedback_comparator(lane(pack, k))
    for k in range(width):
        converter.gate_off_time(lane(pack, k))
    for k in range(width):
        stage.diode_time(lane(pack, k))
    for k in range(width):
        stage.switch_off(lane(pack, k))
    for k in range(width):
        b = lane(pack, k)
        inverse_dt = 1.0 / b.dt
        stage.crest_time(b)
        stage.output_capacitor(b, inverse_dt)
        b.f_sw = b.pulse * inverse_dt
    for k in range(width):
        b = lane(pack, k)
        b.v_out_low, b.v_out_high = stage.output_extremes(b)
        feedback.settle_string(b, string(b, 0))
    for k in range(width):
        b = lane(pack, k)
        b.v_filter += b.filter_slope * b.dt
        converter.shunt_regulator(b)
    for k in range(width):
        b = lane(pack, k)
        converter.switching_loss(b)
        feedback.accumulate_string(b, string(b, 0))
        stage.accumulate_stage(b)
    if lane(pack, 0).extremes:
        for k in range(width):
            b = lane(pack, k)
            stage.accumulate_extremes(b, b.v_out_low, b.v_out_high)
    if lane(pack, 0).sagging:
        for k in range(width):
            supply_memory(lane(pack, k))
            supply(lane(pack, k))
        if lane(pack, 0).staging:
            for k in range(width):
                input_stage(lane(pack, k), lane(pack, k).t_step)
    alarms = 0
    for k in range(width):
        b = lane(pack, k)
        b.fault_drive = b.driving_fault * b.allowed
        b.sum_fault_drive += b.fault_drive * b.dt
        accumulate(b)
        tripped = under_voltage_lockout(b, b.v_cc) != b.in_uvlo
        alarms |= raise_alarm(b, k, tripped | (feedback.over_voltage(b) != b.in_ovp))
    return alarms


@block
def finish(b: Pfm) -> None:
    """Work out the last step's values that only a trace or a span's end needs."""
    stage.read_stage(b)
    s = string(b, 0)
    s.v_cathode = cathode_voltage(s, b.v_out, s.i)
    b.p_load = (b.v_out - s.v_cathode) * s.i
    # Steps end on the pin's edges, so a dimming period holds whole steps.
    if b.t >= b.period_start + b.period:
        pwm_timer(b, b.t)
        close_period(b, 1.0)


@block
def supervise(b: Pfm, log: Floats, edges: Floats) -> None:
    """The chip's logic before a step."""
    s = string(b, 0)
    before, heating = (b.running, b.connected), b.t >= b.t_heated + HEAT_INTERVAL
    if heating:
        warm_string(b, s, s.i, warm_die(b))
        b.t_led = s.temperature
        b.v_filter, b.v_cc = flush(b.v_filter), flush(b.v_cc)
    stage.apply_stage_faults(b)
    update_string(b, s)
    b.r_load = s.resistance + b.r_fb
    b.driving_fault = 1.0 if s.open or s.shorted or b.output_short or b.open_diode else 0.0

    in_ovp = feedback.over_voltage(b)
    if in_ovp > b.in_ovp:
        log_event(b, log, OVER_VOLTAGE)
    b.in_ovp = in_ovp
    stiff_supply(b)
    b.in_uvlo = under_voltage_lockout(b, b.v_cc)
    b.i_bias = b.i_shutdown if b.in_uvlo else b.i_quiescent
    thermal_shutdown(b)
    adj_high_enough = converter.input_peak_current_control(b)
    start_or_stop(b, log, common_stop_cause(b) if adj_high_enough else DISABLED)

    read_pin(b, b.t, edges)
    b.connected = b.pin if b.pwm_dimming else 1.0
    b.allowed = b.running * b.connected
    changed = heating or b.faults_changed or (b.running, b.connected) != before
    if changed or (b.gap_left and gaps.step_is_cut(b)):
        b.faults_changed = 0.0
        end_gap(b)
    b.t_wake = lower(b.t_edge, b.t_heated + HEAT_INTERVAL)


@kernel
def run_pfm(job: Job, pack: Floats) -> None:
    """Advance a batch of PFM boosts to the end of a span.

    Args:
        job: The batch's state, which is updated in place, and the span's end.
        pack: This thread's working memory, from `own_pack`.
    """
    run_span(lane, step, finish, supervise, gaps.cross, job, pack)
