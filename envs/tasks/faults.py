"""The faults of an episode: drawn by the task's odds, or the user's own."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from backlight_gym.common.checks import whole_number
from backlight_gym.common.errors import located, unknown
from backlight_gym.common.units import parse_value
from backlight_gym.configs.readers.task import Faults
from backlight_gym.envs.tasks.draws import choose
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.inputs import FAULTS, fault_place
from backlight_gym.twin.model.topology import OPEN_SUPPLY
from backlight_gym.twin.timeline import Fault as Fault

#: Faults, or tables of their fields, or a function from a random generator to those.
OwnFaults = (
    Iterable[Fault | Mapping[str, Any]]
    | Callable[[np.random.Generator], Iterable[Fault | Mapping[str, Any]]]
)


def own_faults(given: OwnFaults, board: Board, rng: np.random.Generator) -> tuple[Fault, ...]:
    """Check the user's own faults.

    Args:
        given: The faults, or a function that draws them.
        board: The board that they must fit.
        rng: The generator for such a function.

    Returns:
        The faults, with their times in seconds.

    Raises:
        ValueError: If they are no list of faults, or one does not fit the board.
    """
    listed = given(rng) if callable(given) else given
    if isinstance(listed, str | Mapping) or not isinstance(listed, Iterable):
        raise ValueError(f"faults must be a list of Fault, or a function; got {listed!r:.80}")
    with located("faults"):
        return tuple(_checked(fault, board) for fault in listed)


def _checked(given: object, board: Board) -> Fault:
    fields = asdict(given) if isinstance(given, Fault) else given
    if not isinstance(fields, Mapping) or not {"fault", "start"} <= fields.keys():
        raise ValueError(f"expected a Fault, or a dict with fault and start; got {given!r:.80}")
    for name in fields.keys() - Fault.__dataclass_fields__.keys():
        raise unknown("key", name, Fault.__dataclass_fields__)
    fault = Fault(**fields)
    start = parse_value(fault.start, "s")
    end = math.inf if fault.end in (None, math.inf) else parse_value(fault.end, "s")
    if not 0 <= start < end:
        raise ValueError(f"{fault.fault} must start at 0 s or later, and before its end")
    if fault.fault == OPEN_SUPPLY:
        raise ValueError(f"{OPEN_SUPPLY} is for scenarios; a task's [supply] table makes dips")
    place = {"string": fault.string, "leds": fault.leds, "lamp": fault.lamp}
    fault_place(board, fault.fault, place, clearing=False)
    if fault.leds is not None:
        whole_number("leds", fault.leds, 1, int(board["leds.per_string"]))
    return replace(fault, start=start, end=end)


def draw_faults(
    spec: Faults, board: Board, duration: float, rng: np.random.Generator
) -> tuple[Fault, ...]:
    """Draw an episode's faults.

    Args:
        spec: The task's odds.
        board: The episode's board.
        duration: The episode's length, s.
        rng: The generator.

    Returns:
        A `Fault` for each string or lamp and each spell.
    """
    faults = []
    for _ in range(choose(spec.count, rng)):
        kind, start = choose(spec.kinds, rng), duration * rng.uniform(*spec.onset)
        hit = rng.permutation(board.loads)[: choose(spec.loads, rng)] + 1
        names = FAULTS[kind][1]
        places = [{names[0]: load} for load in sorted(hit.tolist())] if names else [{}]
        if "leds" in names:
            leds = min(spec.shorted_leds, int(board["leds.per_string"]))
            places = [place | {"leds": leds} for place in places]
        everything = takes_all_light(kind, len(places), board)
        for begin, end in _spells(spec, start, everything, rng):
            faults += [Fault(kind, begin, end, **place) for place in places if begin < duration]
    return tuple(faults)


def takes_all_light(kind: str, places: int, board: Board) -> bool:
    """Tell whether a fault leaves a board dark. A task draws no such fault for good.

    Args:
        kind: The fault's name.
        places: The number of strings or lamps that it hits.
        board: The board.

    Returns:
        Whether it does. A lone string with shorted LEDs stays lit.
    """
    names = FAULTS[kind][1]
    return not names or (places == board.loads and (board.loads > 1 or "leds" not in names))


def _spells(
    spec: Faults, start: float, everything: bool, rng: np.random.Generator
) -> list[tuple[float, float]]:
    """Draw the start and the end of each time for which one fault is present, s."""
    # Nothing could be done about a fault that takes all the light for good.
    permanent = 0.0 if everything else spec.permanent
    odds = {"brief": spec.brief, "intermittent": spec.intermittent, "permanent": permanent}
    course = choose(odds, rng)
    if course == "permanent":
        return [(start, math.inf)]
    spells = 1 if course == "brief" else int(rng.integers(*spec.spells, endpoint=True))
    times = (start + np.cumsum([0.0, *rng.uniform(*spec.length, 2 * spells - 1)])).tolist()
    return list(zip(times[::2], times[1::2], strict=True))
