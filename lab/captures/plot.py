"""What the plot of a replay shows."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.bins import Bins
from backlight_gym.common.plot_style import FAILED, ORANGE
from backlight_gym.common.timeline_plot import Curve, Mark, Panel, plot_timeline
from backlight_gym.lab.captures.measured import ProbedSeries
from backlight_gym.lab.rules import Violation
from backlight_gym.twin.engine.events import Event


class Lane(NamedTuple):
    """One signal of a replay, kept for its plot.

    Attributes:
        label: Its name and unit.
        bins: The signal over equal parts of the capture.
        smoothing: The number of bins over which the line is averaged.
        logic: Whether it is a logic level.
    """

    label: str
    bins: Bins
    smoothing: float = 1
    logic: bool = False


class Overlay(NamedTuple):
    """A measured signal, and the twin's in the same bins."""

    measured: ProbedSeries
    twin: Floats

    def panels(self) -> list[Panel]:
        """Lay it out.

        Returns:
            A panel with both, and one with their difference.
        """
        one, times = self.measured, self.measured.places
        bounds = np.concatenate(
            [one.groups[0, :1], (times[1:] + times[:-1]) / 2, one.groups[1, -1:]]
        )
        values, unit = one.calibrated(self.twin), f", {one.signal.unit}" * bool(one.signal.unit)
        curves = [
            Curve(bounds, values, colour=ORANGE, label="measured"),
            Curve(bounds, self.twin, label="twin"),
        ]
        difference = [Curve(bounds, values - self.twin, colour="0.35")]
        return [
            Panel(one.signal.name + unit, curves, 2.0),
            Panel(f"residual{unit}", difference, 0.9),
        ]


def plot_replay(
    lanes: Sequence[Lane],
    events: Sequence[Event],
    violations: Sequence[Violation],
    path: Path,
    title: str,
    overlays: Sequence[Overlay] = (),
) -> None:
    """Draw each signal's mean as a line, within a band from its lowest to its highest value.

    Args:
        lanes: The signals, from top to bottom.
        events: The twin's log. The run-up's events are left out.
        violations: The broken rules, which are marked in red.
        path: A PNG, SVG or PDF file.
        title: The heading.
        overlays: The measured signals, which go below the others.
    """
    marks = [Mark(e.name, e.time) for e in events if e.time >= 0]
    marks += [Mark(v.rule, v.time, FAILED) for v in violations if v.time is not None]
    panels = [_panel(*lane) for lane in lanes]
    plot_timeline(path, title, panels + [x for one in overlays for x in one.panels()], marks)


def _panel(label: str, bins: Bins, smoothing: float, logic: bool) -> Panel:
    line = Bins(np.arange(0, len(bins.mean) + 1e-6, smoothing) * bins.bounds[1])
    line.add(bins.bounds, bins.mean)
    curves = [Curve(bins.bounds, None, (bins.min, bins.max)), Curve(line.bounds, line.mean)]
    return Panel(label, curves, 2.2 if label == "Light" else 1.2, ticks=(0, 1) if logic else None)
