"""A picture of one run: signals against their limits, inputs, faults and events."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from backlight_gym.common.arrays import Floats, Ints
from backlight_gym.common.plot_style import (
    BLUE,
    FAILED,
    ORANGE,
    PASSED,
    new_figure,
    plot_text,
    save_figure,
)
from backlight_gym.configs.readers.expectations import (
    EventExpectation,
    SignalExpectation,
    signal_unit,
)
from backlight_gym.configs.readers.scenario import INPUT_UNITS
from backlight_gym.lab.scenarios.bench import Span
from backlight_gym.lab.scenarios.event_judges import event_label
from backlight_gym.lab.scenarios.report import Report
from backlight_gym.lab.scenarios.scenario import Scenario
from backlight_gym.lab.scenarios.waveforms import columns, inputs_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BINS = 1500
_PALE = "#b5d9ee"
_SHADED = 200  # faults, at most


class Picture:
    """Keeps each bin's lowest and highest cycle, so that no spike is lost in a long run."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._duration = scenario, scenario.script.duration
        topology = scenario.board.topology
        expected = (e.signal for e in scenario.script.expect if isinstance(e, SignalExpectation))
        names = ["light", topology.output, "v_in", *map(_panel, expected)]
        self._panels = [name for name in dict.fromkeys(names) if name in topology.measures]
        self.signals = [*self._panels, "light_seen"]
        self._bands: dict[str, dict[str, Floats]] = {}  # by signal and column: lows and highs
        self._events: dict[str, set[int]] = {}  # the bins of each

    def see(self, span: Span) -> None:
        for event in span.events.get(0, ()):
            label = event_label(event.name, event.index, event.cause)
            self._events.setdefault(label, set()).add(int(self._bins(np.array(event.time))))
        first, last = self._bins(np.array([span.start, span.end - 1]) / 1e9)
        for name in inputs_of(self._scenario):
            covered = np.arange(first, last + 1)
            self._widen(name, name, covered, np.full(len(covered), span.inputs[name][0]))
        bins = self._bins(span.m.trace["time"][0])
        for signal in self.signals:
            for column, values in columns(span, [signal]).items():
                self._widen(signal, column, bins, values.astype(np.float64))

    def _bins(self, times: Floats) -> Ints:
        return np.asarray(np.minimum(times / self._duration * _BINS, _BINS - 1), dtype=np.int64)

    def _widen(self, signal: str, column: str, bins: Ints, values: Floats) -> None:
        bands = self._bands.setdefault(signal, {})
        low, high = bands.setdefault(column, np.full((2, _BINS), np.nan))
        np.fmin.at(low, bins, values)
        np.fmax.at(high, bins, values)

    def draw(self, report: Report, path: Path) -> None:
        pins = [x for x in inputs_of(self._scenario) if x in ("enable", "duty", "level", "analog")]
        moved = [x for x in ("pwm_frequency", "ambient") if self._moves(x)]
        panels = [*self._panels, *moved]
        rows = self._event_rows()
        heights = [3, *[1.8] * (len(panels) - 1), 1.3, 0.5 + 0.25 * len(rows)]
        figure = new_figure(10, 1 + 0.7 * sum(heights))
        axes = list(figure.subplots(len(heights), sharex=True, height_ratios=heights))
        scale, unit = (1e3, "ms") if self._duration < 1 else (1.0, "s")
        time = (np.arange(_BINS) + 0.5) / _BINS * self._duration * scale

        for ax, signal in zip(axes, panels, strict=False):
            bands = self._bands[signal]
            only = _PALE if signal == "light" else BLUE  # PWM fills the light's panel
            for n, (column, band) in enumerate(bands.items()):
                _band(ax, time, band, f"C{n}" if len(bands) > 1 else only, column)
            ax.set_ylabel(f"{signal}, {INPUT_UNITS.get(signal, signal_unit(signal))}".strip(", "))
            self._limits(ax, signal, report, scale)
        _band(axes[0], time, self._bands["light_seen"]["light_seen"], BLUE, "light_seen")
        if self._scenario.script.policy:
            _band(axes[0], time, self._bands["target"]["target"], ORANGE, "target")
        for pin, colour in zip(pins, ("0.5", BLUE, ORANGE), strict=False):
            _band(axes[-2], time, self._bands[pin][pin], colour, pin)
        axes[-2].set(ylabel="inputs", ylim=(-0.1, max(axes[-2].get_ylim()[1], 1.1)))
        self._draw_events(axes[-1], rows, time, report, scale)
        self._shade_faults(axes, report, scale)
        for ax in axes:
            ax.spines[["top", "right"]].set_visible(False)
            if len(labels := ax.get_legend_handles_labels()[1]) > 1:
                place = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
                ax.legend(**place, frameon=False, fontsize=8, ncols=1 + len(labels) // 7)
        axes[-1].set(xlabel=f"Time, {unit}", xlim=(0, self._duration * scale))
        count = len(report.expectations)
        held = f"{count - len(report.failures)} of {count} expectations hold"
        figure.suptitle(plot_text(f"{report.name} on {report.board}: {held}"))
        save_figure(figure, path)

    def _moves(self, name: str) -> bool:
        band = self._bands.get(name, {}).get(name)
        return band is not None and bool(np.nanmin(band) < np.nanmax(band))

    def _coloured(self, report: Report) -> Iterator[tuple[object, str]]:
        for expectation, verdict in zip(
            self._scenario.script.expect, report.expectations, strict=True
        ):
            yield expectation, PASSED if verdict.passed else FAILED

    def _limits(self, ax: "Axes", signal: str, report: Report, scale: float) -> None:
        for e, colour in self._coloured(report):
            if isinstance(e, SignalExpectation) and _panel(e.signal) == signal:
                start, end = e.during or (0, self._duration)
                ends = ((e.settles_by or start) * scale, end * scale)
                for limit in filter(math.isfinite, e.limits):
                    ax.plot(ends, (limit, limit), "|--", color=colour, linewidth=1.2, zorder=5)

    def _event_rows(self) -> list[str]:
        expect = self._scenario.script.expect
        timed = (e for e in expect if isinstance(e, EventExpectation) and e.between)
        return list(dict.fromkeys([*self._events, *(_row(e) for e in timed)]))

    def _draw_events(
        self, ax: "Axes", rows: list[str], time: Floats, report: Report, scale: float
    ) -> None:
        for label, bins in self._events.items():
            ax.plot(time[list(bins)], [rows.index(label)] * len(bins), "k|", clip_on=False, mew=1.5)
        for e, colour in self._coloured(report):
            if isinstance(e, EventExpectation) and e.between:
                start, end = (t * scale for t in e.between)
                ax.barh(rows.index(_row(e)), end - start, 0.7, start, color=colour, alpha=0.35)
        ax.set_yticks(range(len(rows)), rows, fontsize=8)
        ax.set_ylim(max(len(rows), 1) - 0.5, -0.5)
        ax.grid(axis="y", color="0.92")

    def _shade_faults(self, axes: list["Axes"], report: Report, scale: float) -> None:
        labels: list[str] = []
        for spell in report.faults[:_SHADED]:
            for ax in axes:
                ax.axvspan(spell.start * scale, spell.end * scale, color="k", alpha=0.06, lw=0)
            label = event_label(spell.fault, spell.index, None)
            if label not in labels and len(labels) < 8:
                place = (spell.start * scale, 1 + 0.07 * (len(labels) % 4))
                axes[0].text(*place, label, transform=axes[0].get_xaxis_transform(), size=8)
                labels.append(label)


def _row(expectation: EventExpectation) -> str:
    return event_label(expectation.event, expectation.index, expectation.cause)


def _panel(signal: str) -> str:
    return "light" if signal in ("light_min", "light_max", "light_seen") else signal


def _band(ax: "Axes", time: Floats, band: Floats, colour: str, label: str) -> None:
    """A line through each bin's low and high, which looks like the line through every cycle."""
    filled = ~np.isnan(band[0])
    ax.plot(time[filled].repeat(2), band.T[filled].ravel(), color=colour, lw=1, label=label)
