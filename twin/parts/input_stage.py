"""The input stage: fuse, current limit, resistance and diode in series; then C_IN and a clamp.

A board is *staged* if it has one of these parts, or once its supply has been opened or driven by a
waveform. Its steps then call `input_stage`, and it steps through its idle gaps. All other boards
make do with `supervisor.supply`, or with nothing.
"""

import math

from backlight_gym.twin.engine.jit import block, clamp, higher, lower, running_max, where
from backlight_gym.twin.engine.source import source_voltage
from backlight_gym.twin.engine.state import Lane
from backlight_gym.twin.model import supply
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.supply import CLAMP_FORWARD_DROP


@block
def _feed(b: Lane, v_source: float, v_node: float, r_node: float, connected: float) -> float:
    """Return the source's current into a node with this open-circuit voltage and resistance."""
    # A board that is not staged has no resistance here, and must not divide by 0.
    current = (v_source - b.feed_drop - v_node) / higher(b.r_supply + r_node, 1e-30)
    return clamp(current, b.i_feed_min, b.i_feed_max) * connected


@block
def input_stage(b: Lane, t: float) -> None:
    """Move the voltage on C_IN over the step that began at `t`, ns, by backward Euler's rule."""
    v_source, r_cap = source_voltage(b, t), b.dt * b.inverse_c_in
    whole = b.fuse_heat < b.fuse_i2t
    connected = where(whole, 1.0 - b.open_supply, 0.0)
    v_alone = b.v_board - (b.i_in + b.i_chip) * r_cap
    v_free = v_alone + _feed(b, v_source, v_alone, r_cap, connected) * r_cap

    # Whether the clamp conducts, and which way, shows in the voltage that there would be without.
    v_knee = clamp(v_free, -CLAMP_FORWARD_DROP, b.v_breakdown)
    g_clamp = where(v_knee != v_free, b.g_clamp, 0.0)
    share = 1.0 / (1.0 + g_clamp * r_cap)
    v_node, r_node = (v_alone + v_knee * g_clamp * r_cap) * share, r_cap * share
    current = _feed(b, v_source, v_node, r_node, connected)
    # Only a reversed source takes C_IN below 0 V. A load just finds it empty.
    floor = lower(b.v_board, 0.0) + lower(current, 0.0) * r_cap
    v_in = higher(v_node + current * r_node, floor)

    b.v_in = where(b.staged > 0.0, v_in, b.v_in)
    b.max_v_board = running_max(b.max_v_board, higher(b.v_board, v_in))
    b.max_v_blocked = running_max(b.max_v_blocked, (v_in - v_source) * (1.0 - b.open_supply))
    b.p_feed = b.feed_drop * current
    b.sum_p_in += b.p_feed * b.dt
    b.clamp_energy += (v_in - v_knee) * g_clamp * v_in * b.dt
    heating = where(whole, current * current - b.fuse_squared, 0.0)
    b.fuse_heat = higher(b.fuse_heat + heating * b.dt, 0.0)
    b.max_fuse_heat = running_max(b.max_fuse_heat, b.fuse_heat)


def supply_at_board(board: Board) -> float:
    """Work out the supply behind the series diode, without any current.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        The voltage, V. It is `vin` on a board without that diode.
    """
    return max(board["vin"] - board.get(supply.DIODE), 0.0)


def input_fields(board: Board) -> dict[str, float]:
    """Work out the fields that make a board staged.

    Args:
        board: The board, at nominal or with one unit's own values.

    Returns:
        Their values, by name.
    """
    limit, has_diode = board.get(supply.LIMIT, math.inf), supply.DIODE in board.values
    return {
        "staged": 1,
        "crosses_gaps": 0,
        "gap_left": 0,
        # A supply that has no time constant counts as stiff, and so as constant over a span.
        "rc_supply": max(board["parts.r_supply"] * board["parts.c_in"], 1e-30),
        "inverse_c_in": 1 / board["parts.c_in"],
        "feed_drop": board.get(supply.DIODE),
        "i_feed_min": 0.0 if has_diode else -limit,
        "i_feed_max": limit,
        "fuse_squared": board.get(supply.FUSE, math.inf) ** 2,
        "fuse_i2t": board.get(supply.FUSE_I2T, math.inf),
        "v_breakdown": board.get(supply.CLAMP, supply.HIGHEST_SOURCE),
        "g_clamp": 1 / board.get(supply.CLAMP_RESISTANCE, math.inf),
        "wave_keeps": 1,
    }
