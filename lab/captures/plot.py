"""A picture of a replay."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from backlight_gym.common.plot_style import BLUE, FAILED, new_figure, plot_text, save_figure
from backlight_gym.lab.captures.light import Bins
from backlight_gym.lab.captures.rules import Violation
from backlight_gym.twin.engine.events import Event


class Lane(NamedTuple):
    """One signal's panel."""

    label: str
    bins: Bins
    smoothing: float = 1  # bins over which the line is averaged
    logic: bool = False


def plot_replay(
    lanes: Sequence[Lane],
    events: Sequence[Event],
    violations: Sequence[Violation],
    path: Path,
    title: str,
) -> None:
    """Each signal's mean as a line, within a band from its least to its most."""
    from matplotlib.ticker import EngFormatter

    marks = [(e.name, e.time, BLUE) for e in events if e.time >= 0]
    marks += [(v.rule, v.time, FAILED) for v in violations if v.time is not None]
    rows = list(dict.fromkeys(name for name, _, _ in marks))
    heights = [2.2 if lane.label == "Light" else 1.2 for lane in lanes]
    heights += [0.3 + 0.2 * len(rows)] * bool(rows)

    figure = new_figure(10, 1 + sum(heights))
    axes = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    for ax, (label, bins, smoothing, logic) in zip(axes, lanes, strict=False):
        ax.stairs(bins.max, bins.bounds, baseline=bins.min, fill=True, color=BLUE, alpha=0.18)
        line = Bins(np.arange(0, len(bins.mean) + 1e-6, smoothing) * bins.bounds[1])
        line.add(bins.bounds, bins.mean)
        ax.stairs(line.mean, line.bounds, baseline=None, color=BLUE, linewidth=1.1)
        ax.set_ylabel(plot_text(label), rotation=0, ha="right", va="center")
        ax.ticklabel_format(axis="y", useOffset=False)
        if logic:
            ax.set(ylim=(-0.1, 1.1), yticks=[0, 1])
    for name, time, colour in marks:
        axes[-1].plot(time, rows.index(name), "o", color=colour, markersize=4, clip_on=False)
    if rows:
        axes[-1].set_yticks(range(len(rows)), rows)
        axes[-1].set_ylim(len(rows) - 0.5, -0.5)
        axes[-1].grid(axis="y", color="0.92")
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    axes[-1].set(xlabel="Time", xlim=lanes[0].bins.bounds[[0, -1]])
    axes[-1].xaxis.set_major_formatter(EngFormatter("s"))
    figure.suptitle(plot_text(title[:120]))
    save_figure(figure, path)
