"""Pictures of a sweep: each expectation's spread, and the values that drive the failures."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from backlight_gym.common.arrays import Floats, Mask
from backlight_gym.common.plot_style import BLUE, FAILED, new_figure, plot_text, save_figure
from backlight_gym.lab.sweeps.result import Sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS, _BINS = 9, 40


def _panels(count: int) -> tuple["Figure", list["Axes"]]:
    columns = min(count, 3)
    rows = -(-count // columns)
    figure = new_figure(max(4 * columns, 7), 0.8 + 3 * rows)
    return figure, [figure.add_subplot(rows, columns, n + 1) for n in range(count)]


def _histogram(ax: "Axes", values: Floats, passed: Mask, unit: str) -> None:
    from matplotlib.ticker import EngFormatter, MaxNLocator

    known = np.isfinite(values)
    low, high = (values[known].min(), values[known].max()) if known.any() else (0.0, 0.0)
    pad = 0.0 if high - low > 1e-9 * abs(high) else 0.05 * abs(high) or 1.0
    edges = np.linspace(low - pad, high + pad, _BINS + 1).tolist()
    groups = [values[known & ~passed], values[known & passed]]
    ax.hist(groups, edges, stacked=True, color=[FAILED, BLUE], label=["fail", "pass"])
    ax.xaxis.set_major_locator(MaxNLocator(4))
    if unit not in ("", "°C"):
        ax.xaxis.set_major_formatter(EngFormatter(unit))
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.set_ylabel("Boards")
    ax.spines[["top", "right"]].set_visible(False)


def _finish(figure: "Figure", title: str, path: Path) -> None:
    figure.suptitle(plot_text(title))
    handles = figure.axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=2, frameon=False)
    save_figure(figure, path)


def plot_yield(sweep: Sweep, path: Path) -> None:
    """Draw a histogram of each expectation's value, with its limits as dashed lines.

    Args:
        sweep: A finished sweep. The nine expectations that fail most are drawn.
        path: The PNG, SVG or PDF file to write.
    """
    m, failed = sweep.manifest, (~sweep.holds).sum(axis=1)
    shown = np.argsort(-failed, kind="stable")[:_MOST_PANELS].tolist()
    figure, axes = _panels(len(shown))
    for ax, n in zip(axes, shown, strict=True):
        expected, actual = m.expectations[n], sweep.actual[n]
        _histogram(ax, actual, sweep.holds[n], expected.unit)
        for limit in expected.limits:
            if limit is not None:
                ax.axvline(limit, color="0.2", linestyle="--", linewidth=1)
        lines = textwrap.wrap(expected.name or expected.expected, 48, max_lines=2)
        ax.set_title("\n".join(map(plot_text, lines)), fontsize=9)
        never = int(np.isnan(actual).sum())
        ax.set_xlabel(f"{failed[n]:,} fail" + f"; on {never:,} it never came" * bool(never))
    _finish(figure, f"{m.scenario} on {m.board}: yield {sweep.yield_:.1%} of {m.boards:,}", path)


def plot_drivers(sweep: Sweep, path: Path) -> None:
    """Draw a histogram of each value that drives failures, with the failing boards marked.

    Args:
        sweep: A finished sweep that has drivers. The nine strongest are drawn.
        path: The PNG, SVG or PDF file to write.
    """
    drivers = sweep.drivers[:_MOST_PANELS]
    figure, axes = _panels(len(drivers))
    for ax, driver in zip(axes, drivers, strict=True):
        _histogram(ax, sweep.values[driver.key], sweep.passed, sweep.manifest.columns[driver.key])
        ax.set_title(f"{driver.key}, strength {driver.strength:.2f}", fontsize=9)
    _finish(figure, f"{sweep.manifest.scenario}: the values that drive the failures", path)
