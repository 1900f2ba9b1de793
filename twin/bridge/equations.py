"""The datasheet's equations that both the kernel's set-up and the design report rest on."""

import math
from typing import TYPE_CHECKING

from backlight_gym.twin.model.topology import Dimming

if TYPE_CHECKING:
    from backlight_gym.twin.model.board import Board

#: Rms over mean absolute, for a sine: the datasheet's 1.33 V over 1.2 V.
FORM_FACTOR = 1.33 / 1.2
#: A lamp's conductance stays above this share of that at rated current.
LEAST_IONISATION = 0.2


def lamp_clock(board: "Board") -> float:
    return board["silicon.osc_gain"] / board["parts.r_osc"]


def highest_clock(board: "Board") -> float:
    return lamp_clock(board) * (board["silicon.sweep_max"] if board["parts.c_lcc"] else 1.0)


def lamp_current(board: "Board") -> float:
    return FORM_FACTOR * board["silicon.v_li_full"] / board["parts.r_lamp_sense"]


def open_lamp_limit(board: "Board") -> float:
    """Peak volts."""
    return board["silicon.v_lv"] * (1 + board["parts.c_lv_low"] / board["parts.c_lv_high"])


def secondary_limit(board: "Board") -> float:
    """Peak amperes."""
    return board["silicon.v_si"] / board["parts.r_secondary_sense"]


def series_capacitance(board: "Board") -> float:
    return board["parts.c_series"] / board["parts.turns_ratio"] ** 2


def tank_resistance(board: "Board") -> float:
    primary = board["parts.r_primary"] + 2 * board["parts.r_switch"]
    return board["parts.r_secondary"] + primary * board["parts.turns_ratio"] ** 2


def unloaded_resonance(board: "Board") -> float:
    elastance = 1 / series_capacitance(board) + 1 / board["parts.c_parallel"]
    return math.sqrt(elastance / board["parts.leakage"]) / (2 * math.pi)


def has_bursts(board: "Board") -> bool:
    return "burst" in board.dimming


def burst_times(board: "Board") -> tuple[float, float]:
    """The burst oscillator's rise, which is the least burst, and its fall, s."""
    low, high = board["silicon.v_brs_low"], board["silicon.v_brs_high"]
    resistor, capacitor = board["parts.r_brs"], board["parts.c_brs"]
    charging = max(board["silicon.i_brs"] - (low + high) / 2 / resistor, 1e-9)
    return capacitor * (high - low) / charging, resistor * capacitor * math.log(high / low)


def burst_frequency(board: "Board") -> float | None:
    return 1 / sum(burst_times(board)) if has_bursts(board) else None


def dimming(board: "Board") -> Dimming:
    full = board["silicon.v_brightness"]
    analog = Dimming("analog", 0.0, full, latency=0.0)
    if board.dimming == "analog":
        return analog
    second = analog if "analog" in board.dimming else None
    if has_bursts(board):
        return Dimming("level", 0.0, full, burst_frequency(board), latency=0.5, second=second)
    return Dimming(second=second)
