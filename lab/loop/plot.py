"""The Bode plot of a loop, or its answer to a step."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from backlight_gym.common.plot_style import SERIES_COLOURS, new_figure, plot_text
from backlight_gym.lab.loop.result import Loop

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def loop_figure(loops: Mapping[str, Loop], title: str) -> "Figure":
    """Draw one design's loop, under one or several conditions.

    Args:
        loops: The results, by their labels in the legend.
        title: The text above the plot.

    Returns:
        The figure.
    """
    stepped = any(loop.step for loop in loops.values())
    figure = new_figure(8.5, 4.0 if stepped else 5.6)
    (_draw_steps if stepped else _draw_bode)(figure, loops)
    figure.suptitle(plot_text(title), fontsize=10, wrap=True)
    for axes in figure.axes:
        axes.set_xscale("log")
        axes.margins(x=0)
        axes.grid(which="both", color="0.9", linewidth=0.6)
        axes.set_axisbelow(True)
    if figure.axes[0].get_legend_handles_labels()[0]:
        figure.axes[0].legend(fontsize=8)
    return figure


def _draw_bode(figure: "Figure", loops: Mapping[str, Loop]) -> None:
    gain, phase = figure.subplots(2, sharex=True)
    gain.axhline(0, color="0.3", linewidth=0.8)
    phase.axhline(-180, color="0.3", linewidth=0.8)
    for (label, loop), colour in zip(loops.items(), SERIES_COLOURS, strict=False):
        if (response := loop.response) is None:
            continue
        gain.plot(response.frequencies, response.decibels, color=colour, label=plot_text(label))
        phase.plot(response.frequencies, response.degrees, color=colour)
        if loop.crossover is not None and loop.phase_margin is not None:
            gain.plot(loop.crossover, 0, "o", color=colour)
            ends = [-180, loop.phase_margin - 180]
            phase.plot([loop.crossover] * 2, ends, ":o", color=colour, markevery=[1])
    if not any(loop.response for loop in loops.values()):
        gain.set_xlim(1e2, 1e5)
        gain.text(0.5, 0.75, "There is no gain to measure.", ha="center", transform=gain.transAxes)
    gain.set_ylabel("loop gain, dB")
    phase.set(ylabel="phase, degrees", xlabel="frequency, Hz")
    phase.set(ylim=(-280, 10), yticks=range(-270, 1, 45))


def _draw_steps(figure: "Figure", loops: Mapping[str, Loop]) -> None:
    axes = figure.subplots()
    for (label, loop), colour in zip(loops.items(), SERIES_COLOURS, strict=False):
        if step := loop.step:
            ends = 100 * (step.lowest - 1), 100 * (step.highest - 1)
            axes.fill_between(step.times, *ends, color=colour, alpha=0.6, label=plot_text(label))
    axes.set(xlabel="time since the supply stepped up by 5 %, s")
    axes.set(ylabel="light of each cycle, % from its final mean")
