"""A run's cycles as CSV and VCD, written span by span."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from vcd import VCDWriter

from backlight_gym.common.arrays import Floats
from backlight_gym.common.errors import unknown
from backlight_gym.common.user_text import slug
from backlight_gym.common.version import VERSION
from backlight_gym.common.writing import written_whole
from backlight_gym.configs.readers.scenario import INPUT_UNITS
from backlight_gym.lab.player.bench import PWM_PIN, Span
from backlight_gym.lab.scenarios.scenario import Scenario
from backlight_gym.lab.scenarios.script_timeline import script_changes, spells
from backlight_gym.twin.batch import TRACE_LIMIT, TwinBatch
from backlight_gym.twin.engine.events import CHIP_EVENTS

MOST_CYCLES = 100_000_000  # in a file
_DIGITS = 6  # of a value in a VCD file, which stores only changes
_TIMESCALES = {1: "1 ns", 10: "10 ns", 100: "100 ns", 1000: "1 us"}

SpanWriter = Callable[[Span], None]


def checked_signals(
    scenario: Scenario, names: Iterable[str] | None, in_memory: bool = False
) -> list[str]:
    """Check the signals to record, and that their cycles are within the limit.

    Args:
        scenario: The scenario that is about to run.
        names: The signals. None gives all but `light_min` and `light_max`, which within one cycle
            equal `light`.
        in_memory: Whether they go into a report's trace, whose limit is lower than a file's.

    Returns:
        The names, each once and without `time`.

    Raises:
        ValueError: For an unknown signal, no signal, or too many cycles.
    """
    board = scenario.board
    known = [*[PWM_PIN] * ("duty" in board.inputs), *board.topology.measures]
    if names is None:
        names = [name for name in known if name not in ("light_min", "light_max")]
    chosen = [x for x in dict.fromkeys([names] if isinstance(names, str) else names) if x != "time"]
    for name in chosen:
        if name not in known:
            raise unknown(f"signal of {board.chip.name}", name, known)
    if not chosen:
        raise ValueError("name at least one signal to record")
    most = MOST_CYCLES
    if in_memory:
        m = TwinBatch([board]).run(0)
        most = TRACE_LIMIT // (1 + sum(np.size(m.get(name, 0)) for name in chosen))
    if scenario.script.duration / board.topology.shortest_step(board) > most:
        raise ValueError(
            f"{scenario.name} may have over {most:,} cycles, the limit for a waveform; "
            "shorten it, or plot it instead"
        )
    return chosen


def columns(span: Span, signals: Sequence[str]) -> dict[str, Floats]:
    """Lay the first board's traces out as columns.

    Args:
        span: A span in which the signals were traced.
        signals: Their names.

    Returns:
        One column a signal, or one for each string or lamp, such as `i_strings_2`.
    """
    table = {}
    for name in signals:
        values = span.m.trace[name][0]
        if values.ndim == 1:
            table[name] = values
        else:
            table |= {f"{name}_{j}": column for j, column in enumerate(values.T, 1)}
    return table


def inputs_of(scenario: Scenario) -> list[str]:
    """List the inputs that a scenario's recordings show.

    Args:
        scenario: The scenario.

    Returns:
        The board's inputs, after `target` if a policy drives it. Then come those of the firmware's
        own inputs that the script sets.
    """
    own = (x for at in scenario.script.at for x in (*at.set, *at.ramp) if x not in INPUT_UNITS)
    return [*["target"] * bool(scenario.script.policy), *scenario.board.inputs, *dict.fromkeys(own)]


@contextmanager
def csv_file(path: Path, scenario: Scenario, signals: Sequence[str]) -> Iterator[SpanWriter]:
    """Open a CSV file for a run's time, its inputs as set, and its signals, in SI units.

    Args:
        path: The file, which appears only once the run has ended well.
        scenario: The scenario that is about to run.
        signals: What `checked_signals` returned.

    Yields:
        The function that writes a span, one row a cycle.
    """
    with written_whole(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:

        def write(span: Span) -> None:
            time = span.m.trace["time"][0]
            inputs = {x: np.full(len(time), span.inputs[x][0]) for x in inputs_of(scenario)}
            table = {"time": time, **inputs, **columns(span, signals)}
            if span.start == 0:
                file.write(",".join(table) + "\n")
            row = ",".join(["%.9f", *["%.7g"] * (len(table) - 1)]) + "\n"
            rows = np.column_stack(list(table.values()))
            for first in range(0, len(rows), 4096):
                file.writelines(row % tuple(x) for x in rows[first : first + 4096].tolist())

        yield write


@contextmanager
def vcd_file(path: Path, scenario: Scenario, signals: Sequence[str]) -> Iterator[SpanWriter]:
    """Open a VCD file for a run. Flags and faults are wires, and all else is real.

    Each event toggles the wire of its name. A microcontroller's wired pins are wires too.

    Args:
        path: The file, which appears only once the run has ended well.
        scenario: The scenario that is about to run.
        signals: What `checked_signals` returned.

    Yields:
        The function that writes a span.
    """
    board, script = scenario.board, scenario.script
    # PulseView makes a sample of each tick, so ticks are no finer than it takes to part cycles.
    step = board.topology.shortest_step(board) * 1e9
    tick = max(ns for ns in _TIMESCALES if ns <= max(step / 3, 1))
    faults = {(s.fault, s.index): 0 for s in spells(script_changes(script, board), script.duration)}
    events, inputs = [*CHIP_EVENTS, *board.topology.load_events], inputs_of(scenario)
    levels: dict[str, bool] = defaultdict(bool)
    scope = slug(scenario.name).replace("-", "_")

    with written_whole(path) as partial, partial.open("w", encoding="ascii", newline="") as file:
        writer = VCDWriter(file, _TIMESCALES[tick], date="", version=f"backlight-gym {VERSION}")
        variables: dict[str, Any] = {}

        def write(span: Span) -> None:
            start, cycles = np.array([span.start / 1e9]), span.m.trace["time"][0]
            series: dict[str, tuple[Floats, Any]]
            series = {name: (start, np.nan_to_num(span.inputs[name][:1])) for name in inputs}
            series["enable"] = (start, span.inputs["enable"][:1] > 0)
            series |= {name: (cycles, x) for name, x in columns(span, signals).items()}
            for fault, load in faults:
                present = np.array([span.faults.get((fault, load), 0) > 0])
                series[f"{fault}_{load}" if load else fault] = (start, present)
            toggles = {
                name: np.unique([e.time for e in span.events.get(0, ()) if e.name == name])
                for name in events
            }
            for name, times in (toggles | dict(span.pins)).items():
                series[name] = (times, (np.arange(len(times)) % 2 == 0) != levels[name])
                levels[name] ^= bool(len(times) % 2)
                if re.fullmatch(r"pin_[^_]+_enable", name):  # it has each edge's true time
                    series["enable"] = series[name]
            if not variables:
                for name, (_, values) in series.items():
                    wire = values.dtype == np.bool_
                    kind, size = ("wire", 1) if wire else ("real", 64)
                    variables[name] = writer.register_var(scope, name, kind, size, init=0)
            for stamp, name, value in _changes(series, tick):
                writer.change(variables[name], stamp, value)

        yield write
        writer.close(math.ceil(script.duration * 1e9 / tick - 1e-6))


def _changes(
    series: dict[str, tuple[Floats, Floats]], tick: int
) -> Iterator[tuple[int, str, float]]:
    """Yield the tick, name and value of each series' first value and its changes, in time order."""
    stamps, owners, levels = [], [], []
    for n, (times, values) in enumerate(series.values()):
        rounded = _rounded(values.astype(np.float64))
        changed = np.diff(rounded, prepend=np.nan) != 0
        stamps.append(np.rint(times[changed] * 1e9).astype(np.int64) // tick)
        owners.append(np.full(changed.sum(), n))
        levels.append(rounded[changed])
    names = list(series)
    wires = [values.dtype == np.bool_ for _, values in series.values()]
    stamp, owner, level = map(np.concatenate, (stamps, owners, levels))
    order = np.argsort(stamp, kind="stable")
    for part in np.array_split(order, len(order) // 2**16 + 1):
        for at, n, x in zip(*(each[part].tolist() for each in (stamp, owner, level)), strict=True):
            yield at, names[n], int(x) if wires[n] else x


def _rounded(values: Floats) -> Floats:
    scale = 10.0 ** (_DIGITS - 1 - np.floor(np.log10(np.maximum(np.abs(values), 1e-9))))
    return np.asarray(np.round(values * scale) / scale)
