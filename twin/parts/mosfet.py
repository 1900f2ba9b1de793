"""Switching loss, by the equations in MP3397's "Selecting the Power MOSFET".

They give a loss of t · V_DS · I_IN · f_SW, where t is the time that one commutation takes. That is
half of t · V_DS · I as the switch closes, and as much again as it opens, so the kernels take each
half at the current that flows at its own edge. The loss is drawn from the supply as part of
`i_chip`, and leaves the power stage's waveforms as they are.
"""

from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.keys import Key, rating

#: A loss becomes a current at no less than this supply, V, so that it stays finite at 0 V.
LEAST_SUPPLY = 1.0
#: A gate driver is taken to have at least this much above the plateau, V.
_LEAST_OVERDRIVE = 0.1

MOSFET_KEYS = {
    "parts.q_gs1": Key("Its charge from threshold to plateau", "C", 0, 1e-5, 1e-9),
    "parts.q_gd": Key("Its charge on the plateau", "C", 0, 1e-5, 3e-9),
    "parts.v_threshold": Key("Threshold voltage of the MOSFET", "V", 0, 5, 2.0),
    "parts.v_plateau": Key("Its plateau voltage", "V", 0, 5, 3.0),
    "parts.r_gate": Key("Gate resistance, the driver's included", "Ω", 0, 1e3, 5.0),
    "ratings.switch_current": rating("Peak current of the MOSFET", "A"),
    "ratings.switch_voltage": rating("Drain voltage of the MOSFET", "V"),
}


def commutation_time(board: Board, v_drive: float) -> float:
    """Work out how long the gate driver takes to move the MOSFET's current and then its voltage.

    Args:
        board: A board with the keys of `MOSFET_KEYS`.
        v_drive: The driver's voltage, V.

    Returns:
        The time of one edge, s.
    """
    return board["parts.r_gate"] * (
        board["parts.q_gs1"] / max(v_drive - board["parts.v_threshold"], _LEAST_OVERDRIVE)
        + board["parts.q_gd"] / max(v_drive - board["parts.v_plateau"], _LEAST_OVERDRIVE)
    )
