"""The entries of an observation, by name. docs/environments.md gives each one's scale."""

import numpy as np
from gymnasium import spaces

from backlight_gym.twin.model.board import Board

OBSERVATION_LEVELS = ("sensors", "blind", "privileged")
BOUND = 4.0  # entries are clipped to this

_COMMANDS = ("target", "target_change", "last_dim", "last_enable", "since_enable", "start_up")
_FURTHER_ACTIONS = {"pwm_frequency": "last_frequency", "analog": "last_analog"}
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
    "waited",
)
_TRUTH = ("true_light", "true_gain", "true_capacity", "true_faulty", "true_latched")
#: All that any observation may have.
ENTRIES = (*_COMMANDS, *_FURTHER_ACTIONS.values(), *_READINGS, "fault_pin", *_FEATURES, *_TRUTH)


def observation_names(level: str, board: Board, actions: tuple[str, ...]) -> tuple[str, ...]:
    """Each level's entries begin with those of the level below."""
    names = _COMMANDS + tuple(_FURTHER_ACTIONS[name] for name in actions[2:])
    if level != "blind":
        flag = ("fault_pin",) if "fault_flag" in board.chip.features else ()
        names += _READINGS + flag + _FEATURES
    return names + (_TRUTH if level == "privileged" else ())


def observation_space(names: tuple[str, ...]) -> "spaces.Box[np.float32]":
    return spaces.Box(-BOUND, BOUND, (len(names),), np.float32)
