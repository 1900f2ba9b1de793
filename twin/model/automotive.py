"""A board's `[automotive]` table: the levels of the supply disturbances that it must meet."""

from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.keys import Key


def _level(meaning: str, unit: str, low: float, high: float) -> Key:
    return Key(meaning, unit, low, high, optional=True)


#: Each key, and its value for a board that does not give it. Those suit a 12 V system.
_LEVELS = {
    "light_error": (_level("How far light that must stay steady may stray", "", 0, 1), 0.2),
    "crank_dip": (_level("Supply as the starter engages", "V", 0, 1000), 4.5),
    "crank_voltage": (_level("Supply while the starter turns", "V", 0, 1000), 6.5),
    "crank_time": (_level("Time for which it turns", "s", 0.01, 30), 0.5),
    "hold_up": (_level("Longest interruption that must not dim the light", "s", 1e-6, 1), 100e-6),
    "interruption": (_level("Longest interruption", "s", 1e-6, 10), 0.1),
    "ripple": (_level("Superimposed ripple, peak to peak", "V", 0, 100), 2.0),
    "ripple_from": (_level("Its lowest frequency", "Hz", 1, 1e6), 50.0),
    "ripple_to": (_level("Its highest frequency", "Hz", 1, 1e6), 25e3),
    "ramp_time": (_level("Time of the slow ramp to 0 V, and of that back", "s", 0.01, 1e3), 0.5),
    "jump_start": (_level("Supply in a jump start", "V", 0, 1000), 24.0),
    "jump_time": (_level("Its length", "s", 0.01, 1e3), 1.0),
    "reverse": (_level("Size of the reversed supply", "V", 0, 1000), 14.0),
    "dump_peak": (_level("Peak that a load dump would reach unclamped", "V", 0, 1000), 79.0),
    "dump_clamp": (_level("Level to which the alternator clamps it", "V", 0, 1000), 35.0),
    "dump_time": (_level("Time until it has fallen to a tenth", "s", 0.01, 10), 0.4),
    "dump_resistance": (_level("Resistance of its source", "Ω", 0, 100), 0.5),
}

AUTOMOTIVE_KEYS = {f"automotive.{name}": key for name, (key, _) in _LEVELS.items()}


def automotive_level(board: Board, name: str) -> float:
    """Look up one level of the automotive suite.

    Args:
        board: Any board.
        name: A key of its `[automotive]` table.

    Returns:
        The board's own value, or else the default.
    """
    return board.get(f"automotive.{name}", _LEVELS[name][1])
