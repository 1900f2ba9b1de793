"""The plot of a fit: each signal as it was measured, and as the twin gives it before and after."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from backlight_gym.common.arrays import Floats
from backlight_gym.common.plot_style import BLUE, ORANGE, new_figure, plot_text, save_figure
from backlight_gym.lab.captures.measured import ProbedSeries, Series


class Comparison(NamedTuple):
    """One signal of one file, with the twin's before and after the fit."""

    file: str
    series: Series
    before: Floats
    after: Floats


def plot_fit(comparisons: Sequence[Comparison], title: str, path: Path) -> None:
    """Draw a row for each signal: the three on the left, and what is left on the right.

    Args:
        comparisons: The signals.
        title: The heading.
        path: A PNG, SVG or PDF file.
    """
    figure = new_figure(11, 0.6 + 2.3 * len(comparisons))
    figure.suptitle(plot_text(title))
    rows = figure.subplots(len(comparisons), 2, squeeze=False, width_ratios=[3, 2])
    for (left, right), (file, series, before, after) in zip(rows, comparisons, strict=True):
        timed, measured = isinstance(series, ProbedSeries), series.calibrated(after)
        places = series.places * (1e3 if timed else 1)
        formats = ("-", "--", "-") if timed else ("o", "+", "x")
        left.plot(places, measured, formats[0], color=ORANGE, label="measured", linewidth=2.2)
        left.plot(places, before, formats[1], color="0.55", label="before", linewidth=1)
        left.plot(places, after, formats[2], color=BLUE, label="fitted", linewidth=1)
        right.axhline(0, color="0.8", linewidth=0.8)
        right.plot(places, measured - after, formats[0], color="0.35", linewidth=0.8, markersize=4)
        unit, axis = series.signal.unit, f"{plot_text(file)}: {'time, ms' if timed else 'row'}"
        left.set(xlabel=axis, ylabel=f"{series.signal.name}, {unit}".strip(", "))
        right.set(xlabel=axis, ylabel=f"residual, {unit}".strip(", "))
    rows[0][0].legend(fontsize=8)
    save_figure(figure, path)
