"""Running one scenario on one board, with its waveforms."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from backlight_gym.common.errors import printable
from backlight_gym.common.files import Source
from backlight_gym.common.plot_style import check_plot_path
from backlight_gym.common.progress import Progress
from backlight_gym.lab.scenarios import waveforms
from backlight_gym.lab.scenarios.advice import warnings_of
from backlight_gym.lab.scenarios.bench import Span
from backlight_gym.lab.scenarios.loading import ScenarioSource, load_scenario
from backlight_gym.lab.scenarios.plot import Picture
from backlight_gym.lab.scenarios.report import NOTHING_EXPECTED, Report, Verdict, finite
from backlight_gym.lab.scenarios.runner import play
from backlight_gym.lab.scenarios.timeline import spells, timeline
from backlight_gym.twin.engine.events import KEPT, Event


def run_scenario(
    source: ScenarioSource,
    *,
    plot: Source | None = None,
    csv: Source | None = None,
    vcd: Source | None = None,
    signals: Iterable[str] | None = None,
    trace: Iterable[str] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Report:
    """Run a scenario. A failed expectation raises nothing; `check()` on the report does.

    Args:
        source: A shipped scenario's name, a TOML file, a dictionary or a `Scenario`.
        plot: A PNG, SVG or PDF file to draw into.
        csv: A file for one row a cycle.
        vcd: The same for GTKWave and PulseView.
        signals: The measurements for those two files; all of them by default.
        trace: Measurements to keep in the report's `trace`, one row a cycle.
        progress: Called with the simulated seconds so far and in all.
        options: Those of `load_scenario`, such as `board` and `policy`.
    """
    began, scenario = time.perf_counter(), load_scenario(source, **options)
    script, log, spans = scenario.script, _Log(), list[dict[str, Any]]()
    written = waveforms.checked_signals(scenario, signals) if csv or vcd else []
    kept = [] if trace is None else waveforms.checked_signals(scenario, trace, in_memory=True)
    watchers: list[Callable[[Span], None]] = [log.see]
    if plot:
        check_plot_path(Path(plot))
        picture = Picture(scenario)
        watchers.append(picture.see)
    if kept:
        watchers.append(lambda s: spans.append({x: s.m.trace[x][0] for x in ("time", *kept)}))
    if progress:
        watchers.append(lambda span: progress(span.end / 1e9, script.duration))
    changes = timeline(script, scenario.board)
    with ExitStack() as files:
        if csv:
            watchers.append(files.enter_context(waveforms.csv_file(Path(csv), scenario, written)))
        if vcd:
            watchers.append(files.enter_context(waveforms.vcd_file(Path(vcd), scenario, written)))
        traced = [*written, *kept, *(picture.signals if plot else ())]
        judges = play([scenario], watchers=watchers, trace=traced)

    verdicts = []
    for expectation, judge in zip(script.expect, judges, strict=True):
        passed, actual, _ = judge.outcome()
        name, texts = printable(expectation.name), (judge.expected, judge.found())
        verdicts.append(Verdict(name, bool(passed[0]), *texts, finite(actual[0]), judge.unit))
    warnings = warnings_of(scenario.nominal, changes) + [NOTHING_EXPECTED] * (not verdicts)
    report = Report(
        name=scenario.name,
        board=printable(scenario.board.name),
        duration=script.duration,
        seed=script.seed,
        expectations=tuple(verdicts),
        warnings=tuple(map(printable, warnings)),
        events=tuple(log.events),
        faults=tuple(spells(changes, script.duration)),
        trace={x: np.concatenate([span[x] for span in spans]) for x in (spans[0] if spans else ())},
        elapsed=time.perf_counter() - began,
    )
    if plot:
        picture.draw(report, Path(plot))
    return report


class _Log:
    """The first board's events, as `Twin.events` would give them."""

    def __init__(self) -> None:
        self.events: list[Event] = []
        self._places: dict[tuple[object, ...], list[int]] = defaultdict(list)

    def see(self, span: Span) -> None:
        for event in span.events.get(0, ()):
            places = self._places[event.name, event.index, event.cause]
            if len(places) < KEPT:
                places.append(len(self.events))
                self.events.append(event)
            else:
                last = self.events[places[-1]]
                self.events[places[-1]] = replace(last, count=last.count + event.count)
