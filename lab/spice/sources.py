"""A stimulus as the netlist's piecewise-linear sources."""

import math
from collections.abc import Iterator

from backlight_gym.lab.spice.stimulus import Stimulus
from backlight_gym.lab.spice.supply import wave_sources
from backlight_gym.lab.spice.syntax import EDGE, continued, heading, number
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.inputs import FAULTS
from backlight_gym.twin.model.supply import SUPPLY_PARTS
from backlight_gym.twin.model.topology import OPEN_SUPPLY
from backlight_gym.twin.parts.power_up import power_up_inputs
from backlight_gym.twin.timeline import FaultChange, Setting, WaveStart

#: A node's voltage from each time on, s. The first time is 0, and the rest are in order.
Levels = dict[float, float]

_PERIOD_MARK = 100e-9  # s; the duty detector's `t_sample`
_MOST_PERIODS = 100_000


def sources(board: Board, stimulus: Stimulus) -> list[str]:
    """Write the sources that drive a netlist's supply, pins and faults.

    Args:
        board: The board.
        stimulus: What is done to it, already checked against it.

    Returns:
        The netlist's lines.
    """
    levels = _levels(board, stimulus)
    lines = heading("Stimulus: each source lists times and values")
    # The board's own supply stays a parameter, so that editing `vin` is enough.
    starts = [change for change in stimulus.timeline() if isinstance(change, WaveStart)]
    lines.append(_source("vin_set" if starts else "supply", levels["vin"], {board["vin"]: "{vin}"}))
    lines += wave_sources(starts) if starts else []
    lines.append(_source("en", levels["enable"]))
    if "duty" in board.inputs:
        pin: Levels = {}
        marks: Levels = {}
        for start, fall, end in _periods(levels, stimulus.duration):
            pin[start] = float(fall > start)
            if fall < end:
                pin[fall] = 0.0
            marks |= {start: 1.0, start + _PERIOD_MARK: 0.0}
        lines.append(_source("dim", pin))
        if board.dimming == "mixed":
            lines.append("* The start of each period of `dim`, which shows at 0 and 100 % too")
            lines.append(_source("period", marks))
    if "level" in board.inputs:
        lines.append(_source("level", levels["level"]))
    if "analog" in board.inputs:
        lines.append(_source("analog", levels["analog"]))
    lines.append("* Faults are present at 1 V. A string's `shorted` counts its LEDs.")
    lines += [_source(node, levels[node]) for node in _fault_nodes(board)]
    if has_input_stage(board, stimulus):
        lines.append(_source(OPEN_SUPPLY, levels[OPEN_SUPPLY]))
    if "open_diode" in levels:
        lines.append(f".param diode_open_at_rest = {levels['open_diode'][0.0]:g}")
    return lines


def has_input_stage(board: Board, stimulus: Stimulus) -> bool:
    """Tell whether a netlist needs more before its board than a resistance.

    Args:
        board: The board.
        stimulus: What is done to it.

    Returns:
        True if its supply has parts, or is ever opened.
    """
    opened = any(step.arguments.get("fault") == OPEN_SUPPLY for step in stimulus.steps)
    return opened or not SUPPLY_PARTS.isdisjoint(board.values)


def _fault_nodes(board: Board) -> list[str]:
    loads = range(1, board.loads + 1)
    places = (FAULTS[fault] for fault in board.topology.faults)
    return [f"{field}{n}" for field, named in places for n in (loads if named else [""])]


def _levels(board: Board, stimulus: Stimulus) -> dict[str, Levels]:
    at_rest = power_up_inputs(board) | dict.fromkeys([*_fault_nodes(board), OPEN_SUPPLY], 0.0)
    levels = {name: {0.0: value} for name, value in at_rest.items()}
    for change in stimulus.timeline():
        if isinstance(change, Setting):
            levels[change.input][change.time / 1e9] = change.value
        elif isinstance(change, FaultChange):
            node = f"{FAULTS[change.fault][0]}{change.load or ''}"
            levels[node][change.time / 1e9] = float(change.size)
    return levels


def _periods(levels: dict[str, Levels], duration: float) -> Iterator[tuple[float, float, float]]:
    """Yield each PWM period's start, fall and end, s. New values take effect at a start."""
    start = 0.0
    for _ in range(_MOST_PERIODS):
        duty, frequency = (
            next(value for time, value in reversed(levels[name].items()) if time < start + 5e-10)
            for name in ("duty", "pwm_frequency")
        )
        end = start + 1 / frequency
        yield round(start, 9), round(start + duty / frequency, 9), round(end, 9)
        if (start := end) >= duration:
            return
    raise ValueError(f"duration: the stimulus lasts over {_MOST_PERIODS} periods of pwm_frequency")


def _source(node: str, levels: Levels, names: dict[float, str] | None = None) -> str:
    def shown(value: float) -> str:
        return (names or {}).get(value, number(value))

    changes: list[tuple[float, float]] = []
    for time, value in levels.items():
        if not changes or value != changes[-1][1]:
            changes.append((time, value))
    points = [f"0 {shown(changes[0][1])}"]
    following = [time for time, _ in changes[2:]] + [math.inf]
    for (_, old), (time, new), then in zip(changes, changes[1:], following, strict=False):
        settled = time + min(EDGE, (then - time) / 2)
        points.append(f"{number(time)} {shown(old)} {number(settled)} {shown(new)}")
    if len(points) == 1:
        return f"V{node} {node} 0 {shown(changes[0][1])}"
    return continued(f"V{node} {node} 0 PWL({' '.join(points)})")
