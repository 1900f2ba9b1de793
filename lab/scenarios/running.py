"""Running one scenario on one board, with its waveforms."""

import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from backlight_gym.agents.policies.policy import Policy
from backlight_gym.common.errors import printable
from backlight_gym.common.files import Source
from backlight_gym.common.guard import guarded
from backlight_gym.common.plot_style import check_plot_path
from backlight_gym.common.progress import Progress
from backlight_gym.common.writing import plan_outputs
from backlight_gym.lab.player.event_log import EventLog
from backlight_gym.lab.player.span import Span
from backlight_gym.lab.scenarios import waveforms
from backlight_gym.lab.scenarios.advice import warnings_of
from backlight_gym.lab.scenarios.judging import judge_boards, stresses_for
from backlight_gym.lab.scenarios.loading import ScenarioSource, load_scenario
from backlight_gym.lab.scenarios.plot import Picture
from backlight_gym.lab.scenarios.report import NOTHING_EXPECTED, Report, Verdict, finite
from backlight_gym.lab.scenarios.review import Review
from backlight_gym.lab.scenarios.script_timeline import script_changes, spells
from backlight_gym.twin.model.board import Board


@guarded()
def run_scenario(
    source: ScenarioSource,
    *,
    plot: Source | None = None,
    csv: Source | None = None,
    vcd: Source | None = None,
    signals: Iterable[str] | None = None,
    trace: Iterable[str] | None = None,
    progress: Progress | None = None,
    board: Source | Board | None = None,
    overrides: Mapping[str, Any] | None = None,
    corner: str | None = None,
    seed: int | None = None,
    policy: Source | Policy | None = None,
    allow_code: bool = False,
    log_light: bool = False,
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
        board: A shipped board's name, a TOML file or a `Board`, in place of the scenario's.
        overrides: Dotted values for the board, on top of the scenario's own.
        corner: `"min"`, `"typ"` or `"max"` silicon.
        seed: For random faults and sensor noise, in place of the scenario's.
        policy: A name, a path or an object with `predict`, in place of the scenario's.
        allow_code: Let a file name a policy that runs code: a `.zip` or `.py` file, or firmware.
        log_light: Plot the light on a logarithmic axis, which shows its darkest decades.

    Returns:
        The verdicts, warnings, events and faults.
    """
    plan_outputs(plot, csv, vcd)
    began = time.perf_counter()
    scenario = load_scenario(
        source,
        board=board,
        overrides=overrides,
        corner=corner,
        seed=seed,
        policy=policy,
        allow_code=allow_code,
    )
    script, log, spans = scenario.script, EventLog(), list[dict[str, Any]]()
    written = waveforms.checked_signals(scenario, signals) if csv or vcd else []
    kept = [] if trace is None else waveforms.checked_signals(scenario, trace, in_memory=True)
    watchers: list[Callable[[Span], None]] = [log.see]
    if plot:
        check_plot_path(Path(plot))
        picture = Picture(scenario, log_light)
        watchers.append(picture.see)
    if kept:
        watchers.append(lambda s: spans.append({x: s.m.trace[x][0] for x in ("time", *kept)}))
    if progress:
        watchers.append(lambda span: progress(span.end / 1e9, script.duration))
    changes, reviews = script_changes(script, scenario.board), list[Review]()
    stresses = stresses_for([scenario])
    with ExitStack() as files:
        if csv:
            watchers.append(files.enter_context(waveforms.csv_file(Path(csv), scenario, written)))
        if vcd:
            watchers.append(files.enter_context(waveforms.vcd_file(Path(vcd), scenario, written)))
        traced = [*written, *kept, *(picture.signals if plot else ())]
        judges = judge_boards(
            [scenario], stresses=stresses, watchers=watchers, trace=traced, reviewed=reviews.extend
        )
    review = reviews[0] if reviews else Review()

    verdicts = []
    for expectation, judge in zip(script.expect, judges, strict=True):
        passed, actual, _ = judge.outcome()
        name, texts = printable(expectation.name), (judge.expected, judge.found())
        verdicts.append(Verdict(name, bool(passed[0]), *texts, finite(actual[0]), judge.unit))
    warnings = [*warnings_of(scenario.nominal, changes), *stresses.warnings(), *review.warnings]
    warnings += [NOTHING_EXPECTED] * (not verdicts)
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
        findings=tuple(review.findings),
        serial=review.serial.text(),
        ratings=tuple(stresses.margins()),
    )
    if plot:
        picture.draw(report, Path(plot))
    return report
