"""One period of the resonant bridge, and the logic that runs between periods."""

from backlight_gym.common.arrays import Floats
from backlight_gym.twin.bridge import controller, gaps, lamps, protection, tank
from backlight_gym.twin.bridge.state import Bridge, lamp_lane, lane
from backlight_gym.twin.engine.gaps import before_edge, end_gap
from backlight_gym.twin.engine.jit import block, kernel, lower, running_max, where
from backlight_gym.twin.engine.span import Job, accumulate, raise_alarm, run_span
from backlight_gym.twin.parts.input_stage import input_stage
from backlight_gym.twin.parts.pin import close_period
from backlight_gym.twin.parts.supervisor import (
    HEAT_INTERVAL,
    start_or_stop,
    stiff_supply,
    supply,
    supply_memory,
    under_voltage_lockout,
    warm_die,
)


@block
def drive_tank(pack: Floats, width: int, j: int) -> None:
    """One cycle of lamp j's tank on each lane."""
    for k in range(width):
        tank.begin_cycle(lamp_lane(pack, j, k))
    for interval in range(4):
        polarity = 0.0 if interval % 2 else 1.0 - interval
        for k in range(width):
            b = lane(pack, k)
            tank.full_bridge(b, polarity, where(interval < 2, b.duty_forward, b.duty_reverse))
            tank.begin_interval(b, lamp_lane(pack, j, k))
        for _ in range(tank.SUBSTEPS // 2):
            for k in range(width):
                b, s = lane(pack, k), lamp_lane(pack, j, k)
                # Two at a time halve the traffic to memory.
                tank.substep(b, s)
                tank.substep(b, s)
        for k in range(width):
            b = lane(pack, k)
            b.i_in += tank.supply_charge(b, lamp_lane(pack, j, k))
            b.i_edges += abs(lamp_lane(pack, j, k).i_secondary)
            lamps.strike(lamp_lane(pack, j, k))
    for k in range(width):
        lamps.discharge(lane(pack, k), lamp_lane(pack, j, k))
    for k in range(width):
        lamps.prime(lane(pack, k), lamp_lane(pack, j, k))


@block
def step(pack: Floats, width: int) -> int:
    """Compute one cycle on each lane. Short loops vectorise where one long loop would not."""
    for k in range(width):
        b = lane(pack, k)
        b.dt, b.frequency = b.cycle_length * 1e-9, 1e9 / b.cycle_length
        controller.pulse_width_modulator(b)
        b.light = b.i_in = b.v_li = b.v_lamp_peak = b.i_secondary_peak = b.lamp_due = 0.0
        b.p_load = b.i_edges = 0.0
    for j in range(int(lane(pack, 0).loads)):
        drive_tank(pack, width, j)
    for k in range(width):
        b = lane(pack, k)
        # Integrals over the cycle become means; LI sees the mean of the lamps.
        b.i_in *= b.frequency
        b.v_li *= b.frequency * b.r_lamp_sense / b.loads
        b.f_sw = where(b.switch_duty > 0.0, b.frequency, 0.0)
        b.i_chip = b.i_bias + b.i_edges * b.edge_charge * b.f_sw
        b.die_heat += b.i_bias * b.v_in * b.dt
        protection.peak_detectors(b)
        controller.error_amplifier(b)
        protection.fault_timer(b)
        controller.lamp_clock(b)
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
        b.sum_p_load += b.p_load * b.dt
        b.fault_drive = b.driving_fault * b.burst
        b.sum_fault_drive += b.fault_drive * b.dt
        b.sum_switch_duty += b.switch_duty * b.dt
        b.sum_v_li += b.v_li * b.dt
        b.sum_v_comp += b.v_comp * b.dt
        b.max_v_lamp_peak = running_max(b.max_v_lamp_peak, b.v_lamp_peak)
        b.max_i_secondary_peak = running_max(b.max_i_secondary_peak, b.i_secondary_peak)
        accumulate(b)
        alarms |= raise_alarm(b, k, protection.protection_tripped(b) | (b.lamp_due > 0.0))
    return alarms


@block
def finish(b: Bridge) -> None:
    """Update `light_seen` if a dimming period ended within the last cycle."""
    if b.period_ended:
        close_period(b, b.period_share)


@block
def supervise(b: Bridge, log: Floats, edges: Floats) -> None:
    """The chip's logic before a cycle. Causes come before their effects, as in the log."""
    before, heating = (b.running, b.burst_share), b.t >= b.t_heated + HEAT_INTERVAL
    if heating:
        lamps.warm_lamps(b, warm_die(b))
    lamps.strike_or_go_out(b, log)
    protection.log_open_lamp(b, log)
    stiff_supply(b)
    b.in_uvlo = under_voltage_lockout(b, b.v_in)
    start_or_stop(b, log, protection.fault_latch(b))
    b.i_bias = b.i_quiescent if b.running else b.i_shutdown

    controller.analog_brightness(b)
    controller.burst_modulator(b)
    has_edge = controller.follow_bursts(b, edges)
    if heating or has_edge or b.faults_changed or (b.running, b.burst_share) != before:
        b.faults_changed = 0.0
        end_gap(b)
    b.t_wake = b.t if has_edge else before_edge(b)
    b.t_wake = lower(b.t_wake, b.t_heated + HEAT_INTERVAL)


@kernel
def run_bridge(job: Job, pack: Floats) -> None:
    """Advance a batch of resonant bridges to the end of a span.

    Args:
        job: The batch's state, which is updated in place, and the span's end.
        pack: This thread's working memory, from `own_pack`.
    """
    run_span(lane, step, finish, supervise, gaps.cross, job, pack)
