"""What the plot of a scenario shows: signals against their limits, inputs, faults and events."""

import math
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from backlight_gym.common.bins import Bins
from backlight_gym.common.plot_style import BLUE, FAILED, ORANGE, PASSED
from backlight_gym.common.timeline_plot import Curve, Limit, Mark, Panel, Shade, plot_timeline
from backlight_gym.configs.readers.expectations import (
    EventExpectation,
    SignalExpectation,
    signal_unit,
)
from backlight_gym.configs.readers.scenario import INPUT_UNITS
from backlight_gym.lab.player.span import Span
from backlight_gym.lab.scenarios.event_judges import event_label
from backlight_gym.lab.scenarios.report import Report
from backlight_gym.lab.scenarios.scenario import Scenario
from backlight_gym.lab.scenarios.waveforms import columns, inputs_of

_BINS = 1500
_PINS = ("enable", "duty", "level", "analog")


class Picture:
    """Gathers a run for its plot. It keeps each bin's extremes, so a long run loses no spike.

    Args:
        scenario: The scenario that is about to run.
        log_light: Whether the light's axis is logarithmic.

    Attributes:
        signals: The measurements that it needs for each cycle.
    """

    def __init__(self, scenario: Scenario, log_light: bool = False) -> None:
        self._log_light, self._inputs = log_light, inputs_of(scenario)
        self._scenario, self._duration = scenario, scenario.script.duration
        topology = scenario.board.topology
        expected = (e.signal for e in scenario.script.expect if isinstance(e, SignalExpectation))
        names = ["light", topology.output, "v_in", *map(_panel_of, expected)]
        self._panels = [name for name in dict.fromkeys(names) if name in topology.measures]
        self.signals = [*self._panels, "light_seen"]
        bounds = np.linspace(0, self._duration, _BINS + 1)
        #: By signal or input, and then by column, such as `i_strings_2`.
        self._bins: dict[str, dict[str, Bins]] = defaultdict(
            lambda: defaultdict(lambda: Bins(bounds))
        )
        self._last: dict[str, float] = {}  # each column's latest cycle, which runs on into a span
        self._events: dict[tuple[str, int], float] = {}  # one time for each label and bin

    def see(self, span: Span) -> None:
        """Add a span of the run.

        Args:
            span: The next span, with `signals` traced.
        """
        for event in span.events.get(0, ()):
            label = event_label(event.name, event.index, event.cause)
            self._events.setdefault((label, int(event.time / self._duration * _BINS)), event.time)
        start, end = span.start / 1e9, span.end / 1e9
        for name in self._inputs:
            self._bins[name][name].add(np.array([start, end]), np.nan_to_num(span.inputs[name][:1]))
        times = np.concatenate([[start], span.m.trace["time"][0].clip(start, end), [end]])
        for signal in self.signals:
            for column, cycles in columns(span, [signal]).items():
                held = self._last[column] if span.start else cycles[0]
                values = np.append(held, cycles).astype(np.float64)
                self._bins[signal][column].add(times, values)
                self._last[column] = values[-1]

    def draw(self, report: Report, path: Path) -> None:
        """Draw the run, with each limit and window green if it holds and red if it fails.

        Args:
            report: The run's verdicts and faults.
            path: A PNG, SVG or PDF file.
        """
        others = ("pwm_frequency", "ambient", *(x for x in self._inputs if x not in INPUT_UNITS))
        moved = [name for name in others if self._moves(name)]
        panels = [self._panel(name, report) for name in (*self._panels, *moved)]
        pins = [name for name in self._inputs if name in _PINS]
        colours = ("0.5", BLUE, ORANGE)
        panels.append(Panel("inputs", list(map(self._curve, pins, colours)), 0.9))
        marks = [Mark(x.name, x.time, FAILED) for x in report.findings]
        marks += [Mark(label, time, "k") for (label, _), time in self._events.items()]
        for e, colour in self._coloured(report):
            if isinstance(e, EventExpectation) and e.between:
                row = event_label(e.event, e.index, e.cause)
                marks.append(Mark(row, e.between[0], colour, e.between[1]))
        shades = [Shade(event_label(f.fault, f.index, None), f.start, f.end) for f in report.faults]
        count = len(report.expectations)
        held = f"{count - len(report.failures)} of {count} expectations hold"
        plot_timeline(path, f"{report.name} on {report.board}: {held}", panels, marks, shades)

    def _curve(self, name: str, colour: str) -> Curve:
        return Curve.of_bins(self._bins[name][name], colour, name)

    def _panel(self, signal: str, report: Report) -> Panel:
        label = f"{signal}, {INPUT_UNITS.get(signal, signal_unit(signal))}".strip(", ")
        limits = list(self._limits(signal, report))
        if signal == "light":
            # PWM fills this panel, so the line is the light that an eye sees.
            curves = [self._curve("light", BLUE)._replace(values=None)]
            curves.append(self._curve("light_seen", BLUE))
            if self._scenario.script.policy:
                curves.append(self._curve("target", ORANGE))
            return Panel(label, curves, 2.1, limits, decades=self._log_light)
        loads = self._bins[signal]
        curves = [
            Curve.of_bins(bins, f"C{n}" if len(loads) > 1 else BLUE, column)
            for n, (column, bins) in enumerate(loads.items())
        ]
        return Panel(label, curves, limits=limits)

    def _moves(self, name: str) -> bool:
        bins = self._bins[name].get(name)
        return bins is not None and bool(bins.min.min() < bins.max.max())

    def _coloured(self, report: Report) -> Iterator[tuple[object, str]]:
        for expectation, verdict in zip(
            self._scenario.script.expect, report.expectations, strict=True
        ):
            yield expectation, PASSED if verdict.passed else FAILED

    def _limits(self, signal: str, report: Report) -> Iterator[Limit]:
        for e, colour in self._coloured(report):
            if isinstance(e, SignalExpectation) and _panel_of(e.signal) == signal:
                start, end = e.during or (0, self._duration)
                for level in filter(math.isfinite, e.limits):
                    yield Limit(e.settles_by or start, end, level, colour)


def _panel_of(signal: str) -> str:
    return "light" if signal in ("light_min", "light_max", "light_seen") else signal
