"""What every rig starts from: a board that is already running, its events, and a bisection."""

from collections.abc import Callable, Mapping
from typing import Any

from backlight_gym import Board, Event, Twin
from backlight_gym.configs.readers.board import read_board

#: Changes to a board, by key.
Overrides = Mapping[str, Any]
#: LEDs that heat does not change, so that arithmetic holds exactly.
COLD: dict[str, Any] = {"leds.vf_tempco": 0, "leds.flux_tempco": 0}


def full_drive(board: Board) -> dict[str, Any]:
    """Find the input that gives full brightness in a board's dimming mode.

    Args:
        board: The board to drive.

    Returns:
        The input's name and value, as keywords for `Twin.set`.
    """
    dimming = board.topology.dimming(board)
    return {dimming.pin: dimming.full}


def lit(
    board: str | Board = "mp3397",
    overrides: Overrides | None = None,
    settle: float = 0.03,
    **inputs: Any,
) -> Twin:
    """Enable a twin at full drive, and let it settle.

    Args:
        board: A board, or a shipped board's name.
        overrides: Changes to the board.
        settle: How long it runs, s.
        **inputs: Inputs of `Twin.set` that differ from full drive.

    Returns:
        The running twin.
    """
    loaded = read_board(board, overrides)
    twin = Twin(loaded)
    twin.set(enable=True, **(full_drive(loaded) | inputs))
    twin.run(settle)
    return twin


def named(twin: Twin, name: str) -> list[Event]:
    """Pick one kind of event from a twin's log.

    Args:
        twin: The twin that has run.
        name: The kind, such as `string_short`.

    Returns:
        Those events, oldest first.
    """
    return [event for event in twin.events if event.name == name]


def threshold(trips: Callable[[float], bool], low: float, high: float, steps: int = 20) -> float:
    """Find by bisection the value above which something happens.

    Args:
        trips: Says whether it happens at a value.
        low: A value at which it does not.
        high: A value at which it does.
        steps: How often the interval is halved.

    Returns:
        The middle of the last interval.
    """
    assert not trips(low)
    assert trips(high)
    for _ in range(steps):
        middle = (low + high) / 2
        low, high = (low, middle) if trips(middle) else (middle, high)
    return (low + high) / 2
