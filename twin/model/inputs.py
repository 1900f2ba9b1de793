"""Checks on all that a user passes to a twin, made before anything reaches a kernel."""

from collections.abc import Iterable, Mapping
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from backlight_gym.common.arrays import Floats, Ints
from backlight_gym.common.checks import numbers, whole_number
from backlight_gym.common.errors import unknown
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.supply import CLAMP, DIODE, HIGHEST_SOURCE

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
    "open_supply": ("open_supply", ()),
}
_PROTECT = f"; for less the board needs {DIODE}, and for more {CLAMP}"


def nanoseconds(duration: float, elapsed: int) -> int:
    """Check a span's length, and round it to the clock's resolution.

    Args:
        duration: The length, s.
        elapsed: The time that is already on the clock, ns.

    Returns:
        The length, ns.

    Raises:
        ValueError: If it is no number, is negative, or takes the clock beyond `LONGEST_TIME`.
    """
    if isinstance(duration, bool) or not isinstance(duration, Real) or not duration >= 0:
        raise ValueError(f"duration must be a number of seconds, 0 or more, got {duration!r}")
    if duration + elapsed / 1e9 > LONGEST_TIME:
        raise ValueError(f"duration {duration!r} s takes the clock beyond {LONGEST_TIME:.0f} s")
    return round(float(duration) * 1e9)


def board_indices(boards: ArrayLike, count: int) -> Ints:
    """Check a choice of boards within a batch.

    Args:
        boards: An index, a list of indices, or a boolean mask.
        count: The batch's size.

    Returns:
        The chosen indices.

    Raises:
        ValueError: If an index is out of range, or the mask has another length.
    """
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
    name: str, value: ArrayLike, picked: Ints, count: int, low: float | Floats, high: float | Floats
) -> Floats:
    """Check the values of one input for some boards of a batch.

    Args:
        name: The input, for messages.
        value: One value for all, one for each board of the batch, or one for each picked board.
        picked: The indices of the boards to set.
        count: The batch's size.
        low: The least value allowed, which may differ between the picked boards.
        high: The greatest value allowed, likewise.

    Returns:
        One value for all, or one for each picked board.

    Raises:
        ValueError: If the shape is wrong or a value is out of range.
    """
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
        got, least, most = (np.broadcast_to(x, valid.shape).flat[first] for x in (array, low, high))
        allowed = "true or false" if name == "enable" else f"between {least:g} and {most:g}"
        hint = _PROTECT if name == "vin" and abs(got) <= HIGHEST_SOURCE else ""
        raise ValueError(f"{name} must be {allowed}, got {got:g}{hint}")
    return array


def source_range(board: Board) -> tuple[float, float]:
    """Find the voltages that a board's source may have.

    Args:
        board: Any board.

    Returns:
        The lowest and the highest, V. A series diode or a clamp lets the source go negative, and
        a clamp lets it go beyond the chip's absolute maximum.
    """
    values = board.values
    if CLAMP in values:
        return -HIGHEST_SOURCE, HIGHEST_SOURCE
    highest = max(board.chip.absolute["vin"][1], board["vin"])
    return -HIGHEST_SOURCE if DIODE in values else 0.0, highest


def edge_times(edges: ArrayLike, span: int) -> Floats:
    """Check the times at which the dimming pin is to toggle.

    Args:
        edges: Times into the span, s.
        span: The span's length, ns.

    Returns:
        The times, in whole nanoseconds.

    Raises:
        ValueError: If they are out of order or outside the span.
    """
    times = np.rint(numbers("edges", edges) * 1e9)
    if times.ndim != 1:
        raise ValueError(f"edges must be a list of times, got shape {times.shape}")
    if not ((times >= 0) & (times <= span)).all():
        raise ValueError(f"edges must lie within the span, from 0 to {span / 1e9:g} s")
    if (np.diff(times) < 0).any():
        raise ValueError("edges must be in time order")
    return times


def edge_table(edges: Iterable[ArrayLike], count: int) -> Floats:
    """Check the times at which a pin of each board is to toggle.

    Args:
        edges: For each board, times from now, s. Infinity is padding.
        count: The batch's size.

    Returns:
        A row for each board, in whole nanoseconds and padded with infinity.

    Raises:
        ValueError: If there is not one list for each board, or a time is negative or out of order.
    """
    if not isinstance(edges, np.ndarray) and isinstance(edges, Iterable):
        rows = [numbers("edges", row) for row in edges]
        if all(row.ndim == 1 for row in rows):
            edges = np.full((len(rows), max(map(len, rows), default=0)), np.inf)
            for padded, row in zip(edges, rows, strict=True):
                padded[: len(row)] = row
    if not isinstance(edges, np.ndarray) or edges.ndim != 2 or len(edges) != count:
        raise ValueError(f"edges must be {count} lists of times, one for each board")
    times = np.rint(numbers("edges", edges) * 1e9)
    if not (times >= 0).all() or (times[:, 1:] < times[:, :-1]).any():
        raise ValueError("edges must be times from now, in order")
    return times


def fault_place(
    board: Board, fault: str, arguments: Mapping[str, int | None], clearing: bool
) -> tuple[str, list[int | None]]:
    """Check a fault's arguments, and find where a board's state holds that fault.

    Args:
        board: A board of the batch.
        fault: The fault's name.
        arguments: `string`, `leds` and `lamp`, each None if it was not given.
        clearing: Whether the fault is being removed, in which case no argument is needed.

    Returns:
        The field's name, and the strings or lamps to change, counted from 0. The list is `[None]`
        for a fault of the whole board.

    Raises:
        ValueError: If the board has no such fault, or the arguments do not fit it.
    """
    if fault not in board.topology.all_faults:
        raise unknown(f"fault of {board.chip.name}", fault, board.topology.all_faults)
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
