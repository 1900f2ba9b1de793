"""A picture of one episode."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.plot_style import (
    BLUE,
    FAILED,
    ORANGE,
    PASSED,
    new_figure,
    plot_text,
    save_figure,
)
from backlight_gym.envs.perception.lightness import lightness
from backlight_gym.envs.tasks.episodes import Episode
from backlight_gym.twin.engine.events import Event

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = (BLUE, "#d55e00", PASSED, "#cc79a7", ORANGE, "#56b4e9")


@dataclass(frozen=True)
class Recording:
    """One policy's way through an episode."""

    period: float  # s
    steps: Mapping[str, Floats]  # `reward` and each entry of `info`, one a step
    events: list[Event]


def plot_episode(
    episode: Episode, recordings: Mapping[str, Recording], path: Path, title: str
) -> None:
    """Draw target, light, actions, output voltage and events. The first policy is on top."""
    figure = new_figure(10, 8)
    axes = figure.subplots(5, sharex=True, height_ratios=[4, 2, 1.2, 2, 2])
    light, drive, enable, output, events = axes
    first = next(iter(recordings.values()))
    edges = np.arange(len(first.steps["light"]) + 1) * first.period
    target = lightness(first.steps["target"])
    light.stairs(target, edges, baseline=None, color="0.75", linewidth=4, label="target")

    rows: dict[str, int] = {}
    for n, (name, recording) in enumerate(recordings.items()):
        steps, colour = recording.steps, _COLOURS[n % len(_COLOURS)]
        label = plot_text(f"{name} (return {steps['reward'].sum():.0f})")
        for ax, values in (
            (light, lightness(steps["light"])),
            (drive, steps["drive"]),
            (output, steps["v_out"]),
        ):
            width = 0.9 if n else 1.6
            ax.stairs(
                values, edges, baseline=None, color=colour, lw=width, zorder=20 - n, label=label
            )
        high = steps["enable"] * 0.7 - n
        enable.stairs(high, edges, baseline=-n, fill=True, color=colour, alpha=0.7)
        enable.axhline(-n, color=colour, linewidth=0.5)
        for event in recording.events:
            row = rows.setdefault(event.name, len(rows))
            events.plot(
                event.time, row + 0.7 * (n + 0.5) / len(recordings) - 0.35, ".", color=colour
            )

    _shade_faults(list(axes), episode, edges[-1])
    labels = ("Lightness, L*", "Dimming drive", "EN high", "Output, V", "")
    for ax, label in zip(axes, labels, strict=True):
        ax.set_ylabel(label)
        ax.spines[["top", "right"]].set_visible(False)
    enable.set(yticks=[], ylim=(0.8 - len(recordings), 0.9))
    events.set_yticks(list(rows.values()), list(rows))
    events.set(xlabel="Time, s", xlim=(0, edges[-1]), ylim=(max(len(rows), 1) - 0.5, -0.5))
    events.grid(axis="y", color="0.92")
    figure.suptitle(title)
    figure.legend(
        *light.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    save_figure(figure, path)


def _shade_faults(axes: list["Axes"], episode: Episode, end: float) -> None:
    spells: dict[tuple[float, float, str], list[str]] = {}
    for fault in episode.faults:
        load = fault.string or fault.lamp
        spell = (fault.start, min(fault.end, end), fault.fault)
        spells.setdefault(spell, []).extend([str(load)] if load else [])
    labelled: list[str] = []
    for (start, stop, kind), loads in sorted(spells.items()):
        for ax in axes:
            ax.axvspan(start, stop, color=FAILED, alpha=0.08, linewidth=0)
        label = f"{kind} {', '.join(loads)}"
        if label not in labelled:
            place = (start, 1 + 0.06 * len(labelled))
            axes[0].text(
                *place, label, transform=axes[0].get_xaxis_transform(), color=FAILED, size=9
            )
            labelled.append(label)
