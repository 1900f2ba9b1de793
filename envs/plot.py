"""What the plot of an episode shows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.plot_style import SERIES_COLOURS
from backlight_gym.common.timeline_plot import Curve, Mark, Panel, Shade, plot_timeline
from backlight_gym.envs.perception.lightness import lightness
from backlight_gym.envs.tasks.episodes import Episode
from backlight_gym.twin.engine.events import Event


@dataclass(frozen=True)
class Recording:
    """What one policy did in an episode.

    Attributes:
        period: The control period, s.
        steps: `reward` and each entry of `info`, with one value a step.
        events: The twin's log.
    """

    period: float
    steps: Mapping[str, Floats]
    events: list[Event]


def plot_episode(
    episode: Episode,
    recordings: Mapping[str, Recording],
    path: Path,
    title: str,
    log_light: bool = False,
) -> None:
    """Draw the target, and each policy's light, actions, output voltage and events.

    Args:
        episode: The episode, whose faults are shaded.
        recordings: Each policy's run, by its name. The first is drawn on top.
        path: A PNG, SVG or PDF file.
        title: The heading.
        log_light: Show the light on a logarithmic axis, and not as lightness.
    """
    label, shown = ("Light", np.asarray) if log_light else ("Lightness, L*", lightness)
    first = next(iter(recordings.values()))
    bounds = np.arange(len(first.steps["light"]) + 1, dtype=np.float64) * first.period
    light, drive, enable, output = (list[Curve]() for _ in range(4))
    marks = []
    for n, (name, colour) in enumerate(zip(recordings, cycle(SERIES_COLOURS), strict=False)):
        steps = recordings[name].steps
        style = Curve(bounds, None, colour=colour, width=0.9 if n else 1.6)
        legend = f"{name} (return {steps['reward'].sum():.0f})"
        light.insert(0, style._replace(values=shown(steps["light"]), label=legend))
        drive.insert(0, style._replace(values=steps["drive"]))
        output.insert(0, style._replace(values=steps["v_out"]))
        low = np.full(len(bounds) - 1, -float(n))
        high = low + 0.7 * steps["enable"]
        enable.append(Curve(bounds, high, (low, high), colour))
        shift = 0.7 * (n + 0.5) / len(recordings) - 0.35
        marks += [Mark(e.name, e.time, colour, shift=shift) for e in recordings[name].events]
    target = Curve(bounds, shown(first.steps["target"]), None, "0.75", "target", width=4)
    panels = [
        Panel(label, [target, *light], 2.8, decades=log_light),
        Panel("Dimming drive", drive, 1.4),
        Panel("EN high", enable, 0.9, ticks=()),
        Panel("Output, V", output, 1.4),
    ]
    plot_timeline(path, title, panels, marks, list(_shades(episode, bounds[-1])))


def _shades(episode: Episode, end: float) -> Iterator[Shade]:
    """Yield one shade for all the loads that a fault hits at the same time."""
    spells: dict[tuple[float, float, str], list[str]] = {}
    for fault in episode.faults:
        load = fault.string or fault.lamp
        spell = (fault.start, min(fault.end, end), fault.fault)
        spells.setdefault(spell, []).extend([str(load)] if load else [])
    for (start, stop, kind), loads in sorted(spells.items()):
        yield Shade(f"{kind} {', '.join(loads)}", start, stop)
