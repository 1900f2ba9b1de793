"""The datasheets' equations that both the kernel's set-up and the design report rest on."""

from typing import TYPE_CHECKING

from backlight_gym.twin.model.topology import Dimming

if TYPE_CHECKING:
    from backlight_gym.twin.model.board import Board


def switching_frequency(board: "Board") -> float:
    return board["silicon.osc_gain"] / board["parts.r_osc"]


def string_current(board: "Board") -> float:
    return board["silicon.iset_gain"] / (board["parts.r_set"] + board["silicon.iset_offset"])


def dimming_frequency(board: "Board") -> float | None:
    """That of DC dimming, where the chip makes its own PWM."""
    return board["silicon.bosc_gain"] / board["parts.c_bosc"] if board.dimming == "dc" else None


def dimming(board: "Board") -> Dimming:
    if board.dimming != "dc":
        return Dimming(latency=2.0 if board.dimming == "mixed" else 1.0)
    dark, full = board["silicon.level_dark"], board["silicon.level_full"]
    return Dimming("level", dark, full, dimming_frequency(board), latency=0.5)


def regulation_voltage(board: "Board") -> float:
    """On the lowest pin, at the set current."""
    above_knee = max(string_current(board) - board["silicon.regulation_knee"], 0.0)
    return board["silicon.v_regulation"] + board["silicon.regulation_slope"] * above_knee


def external_switch(board: "Board") -> bool:
    return "external_switch" in board.chip.features


def switch_resistance(board: "Board") -> float:
    """From the switching node to ground while the switch is on."""
    if external_switch(board):
        return board["parts.r_switch"] + board["parts.r_sense"]
    return board["silicon.r_switch"]


def current_limit(board: "Board") -> float:
    if external_switch(board):
        return board["silicon.v_sense_limit"] / board["parts.r_sense"]
    return board["silicon.i_limit"]


def sense_gain(board: "Board") -> float:
    """Volts at the PWM comparator for each ampere in the switch."""
    if external_switch(board):
        return board["silicon.sense_amplifier"] * board["parts.r_sense"]
    return board["silicon.sense_gain"]


def chips(board: "Board") -> int:
    return -(-board.loads // board.chip.channels)
