"""The values that a fit may move, each on a scale where 0 is its start and 1 a large change."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from backlight_gym.common.arrays import Floats
from backlight_gym.twin.model.board import Board, Value, board_keys, unknown_key

MOST_KEYS = 12
_WIDEST = math.log(30)  # a value may become 30 times as large or as small
#: What counts as a large change of a value that starts at 0, by its unit.
_FROM_ZERO = {"s": 1e-6, "Ω": 0.1, "V": 0.1, "A": 1e-3, "C": 1e-8, "F": 1e-8, "K/W": 10.0}
_TEMPERATURE = 10.0  # K
_STATED = ("tolerances.", "conditions.", "ratings.", "automotive.")


@dataclass(frozen=True)
class Unknown:
    """One value to be fitted.

    Attributes:
        name: As the user frees it, such as `leds.vf_scale[2]`.
        key: The board's key.
        load: The place of its string or lamp, from 0, if each has its own value.
        unit: The value's unit.
        start: The board's value.
        stride: The change for 1 on its scale. It is None where the scale is logarithmic.
        low: The lowest place on its scale.
        high: The highest.
    """

    name: str
    key: str
    load: int | None
    unit: str
    start: float
    stride: float | None
    low: float
    high: float

    def value(self, x: float) -> float:
        """Find the value at a place on its scale.

        Args:
            x: The place, which is first kept within its limits.

        Returns:
            The value, in SI units.
        """
        x = min(max(x, self.low), self.high)
        return self.start * math.exp(x) if self.stride is None else self.start + self.stride * x

    def rounded(self, x: float) -> float:
        """Do as `value` does, to seven digits, so that a file can hold it plainly.

        Args:
            x: The place. At 0, the start stays exactly as it is.

        Returns:
            The value.
        """
        return float(f"{self.value(x):.7g}") if x else self.start


def unknowns_of(board: Board, free: Iterable[str]) -> list[Unknown]:
    """Check the keys that the user frees.

    Args:
        board: The nominal board.
        free: The dotted keys. One string's or lamp's own value has its number in brackets.

    Returns:
        One unknown for each.

    Raises:
        ValueError: If there is none or are too many, or one cannot be fitted or is given twice.
    """
    unknowns = [_unknown(board, str(name).strip().lower()) for name in free]
    names = [one.name for one in unknowns]
    if not 1 <= len(names) <= MOST_KEYS:
        raise ValueError(f"free 1 to {MOST_KEYS} keys, such as --free parts.inductor")
    for twice in (name for name in names if names.count(name) > 1):
        raise ValueError(f"{twice} is freed twice")
    return unknowns


def _unknown(board: Board, name: str) -> Unknown:
    indexed, keys = re.fullmatch(r"(.*)\[(\d{1,3})\]", name), board_keys(board.chip)
    dotted, load = (indexed[1], int(indexed[2]) - 1) if indexed else (name, None)
    if dotted in ("base", "chip", "dimming"):
        raise ValueError(f"{name} cannot be fitted, since it is no number")
    if dotted not in keys:
        raise unknown_key(board.chip, dotted)
    key = keys[dotted]
    if key.whole or dotted.startswith(_STATED):
        why = "it is a whole number" if key.whole else "no measurement depends on it"
        raise ValueError(f"{name} cannot be fitted, since {why}; give it with --set")
    if dotted not in board.values:
        raise ValueError(
            f"{name} cannot be fitted, since the board lacks it; give it a first value"
        )
    if key.per_load != (load is not None) or not 0 <= (load or 0) < board.loads:
        how = f"free one of {dotted}[1] to {dotted}[{board.loads}]" if key.per_load else "drop [ ]"
        raise ValueError(f"{name} cannot be fitted; {how}")
    start = board[dotted] if load is None else board.each(dotted)[load]
    if start > 0 and key.low >= 0 and key.unit != "°C":
        low, high = (math.log(max(limit, 1e-300) / start) for limit in (key.low, key.high))
        ends = max(low, -_WIDEST), min(high, _WIDEST)
        return Unknown(name, dotted, load, key.unit, start, None, *ends)
    stride = abs(start) or _FROM_ZERO.get(key.unit, (key.high - key.low) / 20)
    stride = _TEMPERATURE if key.unit == "°C" else stride
    low, high = ((limit - start) / stride for limit in (key.low, key.high))
    return Unknown(name, dotted, load, key.unit, start, stride, max(low, -30), min(high, 30))


def overrides(board: Board, unknowns: Sequence[Unknown], x: Floats) -> dict[str, Value]:
    """Turn places on the unknowns' scales into values of a board.

    Args:
        board: The nominal board.
        unknowns: The values that are fitted.
        x: A place for each. Any further entries are ignored.

    Returns:
        The values that have moved, by dotted key.
    """
    changes: dict[str, Value] = {}
    for one, place in zip(unknowns, x.tolist(), strict=False):
        if not place:
            continue
        value = one.rounded(place)
        if one.load is None:
            changes[one.key] = value
        else:
            each = list(changes.get(one.key, board.each(one.key)))  # type: ignore[arg-type]
            changes[one.key] = (*each[: one.load], value, *each[one.load + 1 :])
    return changes
