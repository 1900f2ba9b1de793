"""Operating points of independent switch-level netlists."""

import functools

import numpy as np

from validation.reference import REFERENCE, tolerance
from validation.rigs.instruments import lit
from validation.rigs.reading import Reading

_POINTS = REFERENCE["points"]
_UNITS = {"f": "Hz", "i": "A", "v": "V", "time": "s", "switch": ""}


@functools.cache
def _steady(name: str) -> dict[str, float]:
    point = _POINTS[name]
    twin = lit(
        point["board"], point["overrides"], point.get("settle", 0.03), **point.get("set", {})
    )
    m = twin.run(0.02, trace=["i_strings"] if "i_strings_min" in point["expected"] else None)
    found = {signal: np.mean(value) for signal, value in m.items()}
    if m.trace:
        currents = m.trace["i_strings"]
        found |= {"i_strings_min": currents.min(), "i_strings_max": currents.max()}
    return found


@functools.cache
def _startup(name: str) -> dict[str, float]:
    twin = lit(_POINTS[name]["board"], _POINTS[name]["overrides"], settle=0)
    m = twin.run(0.02, trace=["i_strings"])
    reached = np.argmax(m.trace["i_strings"][:, 0] >= 0.9 * twin.board.reference_current)
    return {"time_to_90_percent": m.trace["time"][reached + 1], "i_l_peak": m.i_l_peak}


def _reading(name: str, signal: str, expected: float) -> Reading:
    point = _POINTS[name]
    run = _startup if "startup" in point else _steady
    return Reading(
        f"{name}: {signal}",
        "",
        lambda rig: run(name)[signal],
        _UNITS[signal.split("_")[0]],
        expected,
        tolerance=tolerance(name, signal),
    )


def _by_board() -> dict[str, list[Reading]]:
    readings: dict[str, list[Reading]] = {}
    for name, point in _POINTS.items():
        figures = point.get("expected") or point["startup"]
        chip = point["board"].split("-")[0]
        readings.setdefault(chip, []).extend(_reading(name, *x) for x in figures.items())
    return readings


READINGS = _by_board()
