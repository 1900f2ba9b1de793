"""Blocks that every chip has: supply, under-voltage lockout, heat, and starting and stopping."""

from backlight_gym.common.arrays import Floats
from backlight_gym.twin.engine.events import DISABLED, NO_CAUSE, START, THERMAL, UVLO, log_event
from backlight_gym.twin.engine.jit import block, higher, running_min, where
from backlight_gym.twin.engine.state import Lane
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.design import StepLimit
from backlight_gym.twin.model.supply import SUPPLY_PARTS

#: Temperatures move in seconds, so they are updated at this interval of the board's own clock, ns.
HEAT_INTERVAL = 2e6


@block
def supply_memory(b: Lane) -> None:
    """Find how much of its offset the input capacitor keeps over a step of the present length."""
    b.supply_memory = b.rc_supply / (b.rc_supply + b.dt)


@block
def supply(b: Lane) -> None:
    """Update the voltage on the input capacitor, behind the supply's resistance, over a step.

    It changes nothing on a board without that resistance, so a batch of such boards skips it.
    """
    current, b.v_board = b.i_in + b.i_chip, b.v_in
    b.min_v_board = running_min(b.min_v_board, b.v_in)
    b.sum_v_board += b.v_in * b.dt
    b.sum_p_in += b.v_in * b.dt * current
    settled = b.vin - b.r_supply * current
    b.v_in = settled + (b.v_in - settled) * b.supply_memory


@block
def stiff_supply(b: Lane) -> None:
    """Without resistance, a new supply voltage reaches the very next step."""
    if b.rc_supply == 0.0:
        b.v_in = b.v_board = b.vin


@block
def under_voltage_lockout(b: Lane, v_cc: float) -> float:
    """Return 1 if the chip is locked out at this supply voltage, with hysteresis, and else 0."""
    return where(v_cc < where(b.in_uvlo > 0, b.uvlo_rising, b.uvlo_falling), 1.0, 0.0)


@block
def warm(temperature: float, settled: float, elapsed: float, tau: float) -> float:
    """A first-order lag's temperature after `elapsed` seconds."""
    return temperature + (settled - temperature) * elapsed / (tau + 0.5 * elapsed)


@block
def warm_die(b: Lane) -> float:
    """Heat a single chip. Returns the seconds since the last time."""
    elapsed = (b.t - b.t_heated) * 1e-9
    b.t_die = warm(b.t_die, b.ambient + b.theta_ja * b.die_heat / elapsed, elapsed, b.tau_die)
    b.max_t_die = higher(b.max_t_die, b.t_die)
    b.die_heat, b.t_heated = 0.0, b.t
    return elapsed


@block
def thermal_shutdown(b: Lane) -> None:
    """Compare the die's temperature with the shutdown threshold, with hysteresis."""
    limit = b.t_shutdown - b.t_hysteresis * b.in_thermal_shutdown
    b.in_thermal_shutdown = 1.0 if b.t_die > limit else 0.0


@block
def common_stop_cause(b: Lane) -> int:
    """Return why any chip would stop now (EN, supply or heat), or `NO_CAUSE`."""
    if not b.enable:
        return DISABLED
    if b.in_uvlo:
        return UVLO
    return THERMAL if b.in_thermal_shutdown else NO_CAUSE


@block
def start_or_stop(b: Lane, log: Floats, cause: int) -> None:
    """Run unless there is a cause to stop, and log the change."""
    running = 1.0 if cause == NO_CAUSE else 0.0
    if running != b.running:
        b.running = running
        log_event(b, log, START if running else cause)


def supply_limit(board: Board, step: float, inductance: float) -> StepLimit:
    """Check that the supply, which is updated once a step, moves little within one.

    Args:
        board: The board, at nominal or with one unit's own values.
        step: The step's length, s.
        inductance: What the supply feeds, H.

    Returns:
        The limit on the supply's impedance over a step, against the inductance's.
    """
    r_supply = board["parts.r_supply"]
    if not board.values.keys().isdisjoint(SUPPLY_PARTS):
        r_supply = max(r_supply, 1e3)  # such a part can cut the source off
    return StepLimit(
        "parts.r_supply, parts.c_in",
        "the input capacitor hardly holds the supply over a cycle",
        r_supply * step / (step + r_supply * board["parts.c_in"]) * step / inductance,
        0.1,
        0.5,
    )
