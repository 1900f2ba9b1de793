"""The one plot of a run against time: panels of signals, shaded faults, and rows of events.

Episodes, scenarios and replays each say what to show with these types. All times are in seconds.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.bins import Bins
from backlight_gym.common.plot_style import BLUE, FAILED, new_figure, plot_text, save_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SHADES, _MOST_SHADE_LABELS, _LONGEST_TITLE = 200, 8, 120
_DARKEST = 1e-6


class Curve(NamedTuple):
    """A stepwise signal.

    Attributes:
        bounds: When each step begins, and last when the final one ends.
        values: The line's height in each step. None draws the band alone.
        band: The lowest and the highest value within each step, to be shaded.
        colour: Any colour that Matplotlib knows.
        label: Its name in the legend, which a panel has if it names several curves.
        width: The line's width in points.
    """

    bounds: Floats
    values: Floats | None
    band: tuple[Floats, Floats] | None = None
    colour: str = BLUE
    label: str = ""
    width: float = 1.1

    @classmethod
    def of_bins(cls, bins: Bins, colour: str = BLUE, label: str = "") -> "Curve":
        """Show a binned signal as its mean, within a band that keeps every spike.

        Args:
            bins: The signal.
            colour: Of both the line and the band.
            label: Its name in the legend.

        Returns:
            The curve.
        """
        return cls(bins.bounds, bins.mean, (bins.min, bins.max), colour, label)


class Limit(NamedTuple):
    """A level that a signal must keep to from `start` to `end`, drawn dashed in `colour`."""

    start: float
    end: float
    level: float
    colour: str


class Panel(NamedTuple):
    """One pair of axes.

    Attributes:
        label: The quantity and its unit.
        curves: What it shows. Later curves lie on top.
        height: In inches.
        limits: Levels to mark.
        ticks: The only values to mark on its axis, such as 0 and 1 for a logic pin.
        decades: Whether its axis is logarithmic, from full light down to a millionth.
    """

    label: str
    curves: Sequence[Curve]
    height: float = 1.2
    limits: Sequence[Limit] = ()
    ticks: Sequence[float] | None = None
    decades: bool = False


class Mark(NamedTuple):
    """An event, or a window in which one is expected, in the rows below the panels.

    Attributes:
        row: The name of its row.
        time: When it happens or begins.
        colour: Any colour that Matplotlib knows.
        end: When a window ends. None for an event.
        shift: Its distance below the row's middle, in rows, which keeps several runs apart.
    """

    row: str
    time: float
    colour: str = BLUE
    end: float | None = None
    shift: float = 0.0


class Shade(NamedTuple):
    """A fault, which is shaded across all panels from `start` to `end` and named above them."""

    label: str
    start: float
    end: float


def plot_timeline(
    path: Path,
    title: str,
    panels: Sequence[Panel],
    marks: Sequence[Mark] = (),
    shades: Sequence[Shade] = (),
) -> None:
    """Draw a run into a file. The first curve of the first panel gives the range of time.

    Args:
        path: A PNG, SVG or PDF file.
        title: The heading. It and all labels are drawn as plain text.
        panels: The signals, from top to bottom.
        marks: The events. Their rows come in the order in which they are first named.
        shades: The faults, of which the first 200 are drawn.
    """
    from matplotlib.ticker import EngFormatter

    rows = list(dict.fromkeys(mark.row for mark in marks))
    heights = [panel.height for panel in panels] + [0.3 + 0.2 * len(rows)] * bool(rows)
    figure = new_figure(10, 1 + sum(heights))
    grid = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)
    axes = list(grid[:, 0])
    for ax, panel in zip(axes, panels, strict=False):
        _draw_panel(ax, panel)
    if rows:
        _draw_marks(axes[-1], rows, marks)
    _draw_shades(axes, shades[:_MOST_SHADES])
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    axes[-1].set(xlabel="Time", xlim=panels[0].curves[0].bounds[[0, -1]])
    axes[-1].xaxis.set_major_formatter(EngFormatter("s"))
    figure.align_ylabels(axes)
    figure.suptitle(plot_text(title[:_LONGEST_TITLE]))
    save_figure(figure, path)


def _draw_panel(ax: "Axes", panel: Panel) -> None:
    named = {}
    for curve in panel.curves:
        colour = curve.colour
        if curve.band:
            low, high = (np.repeat(x, 2) for x in curve.band)
            # The outline keeps a spike visible where it is narrower than a pixel.
            times = np.repeat(curve.bounds, 2)[1:-1]
            band = ax.fill_between(times, low, high, fc=(colour, 0.2), ec=(colour, 0.4), lw=0.6)
            named[curve.label] = band
        if curve.values is not None:
            line = ax.stairs(curve.values, curve.bounds, baseline=None, ec=colour, lw=curve.width)
            line.set_zorder(2)
            named[curve.label] = line  # type: ignore[assignment]
    for start, end, level, colour in panel.limits:
        ax.plot((start, end), (level, level), "|--", color=colour, linewidth=1.2, zorder=5)
    ax.set_ylabel(plot_text(panel.label))
    ax.ticklabel_format(axis="y", useOffset=False)
    bottom, top = ax.get_ylim()
    size = max(abs(bottom), abs(top))
    if top - bottom < 1e-4 * size:  # a steady signal, whose rounding would look like noise
        ax.set_ylim(bottom - 0.01 * size, top + 0.01 * size)
    if panel.decades:  # the axis ends in a linear piece, so that darkness has a place too
        ax.set_yscale("symlog", linthresh=_DARKEST, linscale=0.4)
        ax.set_ylim(-0.3 * _DARKEST, max(top, 1) * 2)
        ax.grid(axis="y", color="0.92")
    if panel.ticks is not None:
        ax.set_yticks(panel.ticks)
        if panel.ticks:
            ax.set_ylim(min(panel.ticks) - 0.1, max(panel.ticks) + 0.1)
    named.pop("", None)
    if len(named) > 1:
        ax.legend(
            named.values(),
            map(plot_text, named),
            loc="center left",
            bbox_to_anchor=(1, 0.5),
            frameon=False,
            fontsize=8,
            ncols=1 + len(named) // 7,
        )


def _draw_marks(ax: "Axes", rows: list[str], marks: Sequence[Mark]) -> None:
    points: dict[str, list[tuple[float, float]]] = {}  # by colour
    for mark in marks:
        height = rows.index(mark.row) + mark.shift
        if mark.end is None:
            points.setdefault(mark.colour, []).append((mark.time, height))
        else:
            ax.barh(height, mark.end - mark.time, 0.7, mark.time, color=mark.colour, alpha=0.35)
    for colour, places in points.items():
        ax.plot(*zip(*places, strict=True), "o", color=colour, markersize=3.5, clip_on=False)
    ax.set_yticks(range(len(rows)), map(plot_text, rows), fontsize=8)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.grid(axis="y", color="0.92")
    ax.set_axisbelow(True)


def _draw_shades(axes: Sequence["Axes"], shades: Sequence[Shade]) -> None:
    labels: list[str] = []
    for label, start, end in shades:
        for ax in axes:
            ax.axvspan(start, end, color=FAILED, alpha=0.07, linewidth=0)
        if label not in labels and len(labels) < _MOST_SHADE_LABELS:
            axes[0].annotate(
                plot_text(label),
                (start, 1),
                (0, 2 + 10 * (len(labels) % 4)),
                xycoords=axes[0].get_xaxis_transform(),
                textcoords="offset points",
                color=FAILED,
                size=8,
            )
            labels.append(label)
