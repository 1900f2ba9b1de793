"""The entries of an observation, by name. docs/environments.md gives each one's scale."""

import numpy as np
from gymnasium import spaces

from backlight_gym.twin.board import Board

OBSERVATION_LEVELS = ("sensors", "blind", "privileged")
BOUND = 4.0  # entries are clipped to this

_COMMANDS = ("target", "target_change", "last_dim", "last_enable", "since_enable", "start_up")
_READINGS = ("light", "vin", "v_out", "temperature")
_FEATURES = (
    "error",
    "gain_valid",
    "gain_now",
    "gain",
    "gain_drop",
    "since_drop",
    "shortfall",
    "retries",
)
_TRUTH = ("true_light", "true_gain", "true_capacity", "true_faulty", "true_latched")


def observation_names(level: str, board: Board) -> tuple[str, ...]:
    """Each level's entries begin with those of the level below."""
    if level == "blind":
        return _COMMANDS
    flag = ("fault_pin",) if "fault_flag" in board.chip.features else ()
    return _COMMANDS + _READINGS + flag + _FEATURES + (_TRUTH if level == "privileged" else ())


def observation_space(names: tuple[str, ...]) -> "spaces.Box[np.float32]":
    return spaces.Box(-BOUND, BOUND, (len(names),), np.float32)
