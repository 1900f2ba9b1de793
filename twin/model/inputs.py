"""Checks on all that a user passes to a twin, made before anything reaches a kernel."""

from collections.abc import Mapping
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from backlight_gym.common.arrays import Floats, Ints
from backlight_gym.common.checks import numbers, whole_number
from backlight_gym.common.errors import unknown
from backlight_gym.twin.model.board import Board

#: The clock counts whole nanoseconds in a float64, s. That is 104 days.
LONGEST_TIME = 2**53 / 1e9

#: For each fault: the field that holds it, and its arguments.
FAULTS = {
    "open_string": ("open", ("string",)),
    "short_leds": ("shorted", ("string", "leds")),
    "output_short": ("output_short", ()),
    "open_diode": ("open_diode", ()),
    "open_lamp": ("open", ("lamp",)),
    "short_lamp": ("shorted", ("lamp",)),
}


def nanoseconds(duration: float, elapsed: int) -> int:
    """A span in whole nanoseconds, given those already on the clock."""
    if isinstance(duration, bool) or not isinstance(duration, Real) or not duration >= 0:
        raise ValueError(f"duration must be a number of seconds, 0 or more, got {duration!r}")
    if duration + elapsed / 1e9 > LONGEST_TIME:
        raise ValueError(f"duration {duration!r} s takes the clock beyond {LONGEST_TIME:.0f} s")
    return round(float(duration) * 1e9)


def board_indices(boards: ArrayLike, count: int) -> Ints:
    """The boards that an index, a list of indices or a mask picks."""
    if type(boards) is int and 0 <= boards < count:
        return np.array([boards])
    array = np.atleast_1d(boards)
    if array.dtype == np.bool_ and array.shape == (count,):
        return np.flatnonzero(array)
    if array.shape == (0,):
        return np.zeros(0, dtype=np.int64)
    if array.ndim != 1 or array.dtype.kind not in "iu" or array.min() < 0 or array.max() >= count:
        raise ValueError(
            f"boards must be indices from 0 to {count - 1} or a mask of {count}, got {boards!r:.80}"
        )
    return array.astype(np.int64, copy=False)


def input_values(
    name: str, value: ArrayLike, picked: Ints, count: int, low: float, high: float | Floats
) -> Floats:
    """One value for each picked board, from one for all, one for each, or one for each picked."""
    array = numbers(name, value)
    if array.shape == (count,) and len(picked) != count:
        array = array[picked]
    elif array.shape not in ((), picked.shape):
        raise ValueError(f"{name} takes one value or one a board, got shape {array.shape}")
    if name == "enable" and getattr(value, "dtype", None) == np.bool_:
        return array
    valid = (array >= low) & (array <= high)
    if name == "enable":
        valid &= array == np.rint(array)
    if not valid.all():
        first = int(np.argmin(valid))
        got, limit = (np.broadcast_to(x, valid.shape).flat[first] for x in (array, high))
        allowed = "true or false" if name == "enable" else f"between {low:g} and {limit:g}"
        raise ValueError(f"{name} must be {allowed}, got {got:g}")
    return array


def edge_times(edges: ArrayLike, span: int) -> Floats:
    """Times into a span, s, as whole nanoseconds."""
    times = np.rint(numbers("edges", edges) * 1e9)
    if times.ndim != 1:
        raise ValueError(f"edges must be a list of times, got shape {times.shape}")
    if not ((times >= 0) & (times <= span)).all():
        raise ValueError(f"edges must lie within the span, from 0 to {span / 1e9:g} s")
    if (np.diff(times) < 0).any():
        raise ValueError("edges must be in time order")
    return times


def fault_place(
    board: Board, fault: str, arguments: Mapping[str, int | None], clearing: bool
) -> tuple[str, list[int | None]]:
    """The field that holds a fault, and the loads (from 0) that the arguments pick."""
    if fault not in board.topology.faults:
        raise unknown(f"fault of {board.chip.name}", fault, board.topology.faults)
    field, names = FAULTS[fault]
    for name, value in arguments.items():
        if value is not None and name not in names:
            raise ValueError(f"{fault} takes no {name}")
        if value is None and name in names and not clearing:
            raise ValueError(f"{fault} needs {' and '.join(names)}")
    if not names:
        return field, [None]
    if arguments[names[0]] is None:
        return field, list(range(board.loads))
    return field, [whole_number(names[0], arguments[names[0]], 1, board.loads) - 1]
