"""Frames for `render_mode="rgb_array"`: the panel, the target and the light, and the events."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from backlight_gym.common.arrays import Floats
from backlight_gym.common.errors import unknown
from backlight_gym.envs.core import Core
from backlight_gym.envs.perception.lightness import lightness

if TYPE_CHECKING:
    from PIL.ImageDraw import ImageDraw

METADATA: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 50}
Frame = NDArray[np.uint8]

_SIZE = (640, 368)  # multiples of 16, as video codecs like them
_LEFT, _RIGHT = 40, 624
_PANEL, _CHART = (34, 144), (196, 344)  # top and bottom
_BACK, _TEXT, _FAINT = (22, 24, 28), (220, 222, 226), (96, 100, 108)
_LIGHT, _FAULT, _LATCH = (86, 180, 233), (235, 80, 70), (240, 170, 40)


def renderer_for(render_mode: str | None, core: Core) -> "Renderer | None":
    """Make the renderer for a render mode.

    Args:
        render_mode: None, or `"rgb_array"`.
        core: The environments to draw.

    Returns:
        The renderer, or None for no mode.

    Raises:
        ValueError: If the mode is unknown.
    """
    if render_mode not in (None, *METADATA["render_modes"]):
        raise unknown("render_mode", render_mode, METADATA["render_modes"])
    return None if render_mode is None else Renderer(core)


class Renderer:
    """Draws frames. It keeps each board's light so far, which nothing else needs.

    Args:
        core: The environments to draw.
    """

    def __init__(self, core: Core) -> None:
        self._core = core
        self._lights = np.zeros((len(core.twins), core.problem.steps + 1))

    def record(self) -> None:
        """Note the light of the step just made."""
        core = self._core
        self._lights[np.arange(len(core.steps)), core.steps] = core.measurements.light_seen

    def forget(self) -> None:
        """Leave out the light so far, because the boards have been put at another point."""
        self._lights[:] = np.nan

    def frame(self, i: int) -> Frame:
        """Draw one board as it is now.

        Args:
            i: Its index.

        Returns:
            An RGB image.
        """
        from PIL import Image, ImageDraw

        self._core.require_reset()
        image = Image.new("RGB", _SIZE, _BACK)
        draw = ImageDraw.Draw(image)
        self._heading(draw, i)
        self._panel(draw, i)
        self._chart(draw, i)
        return np.array(image)

    def _heading(self, draw: "ImageDraw", i: int) -> None:
        core, step = self._core, self._core.steps[i]
        target = lightness(core.episodes[i].target[max(step - 1, 0)])
        light = lightness(core.measurements.light_seen[i] if step else 0.0)
        name, time = core.problem.board.chip.name, core.problem.times[step]
        draw.text((_LEFT, 10), f"{name}   {time:.3f} s", _TEXT, font_size=14)
        text = f"target L* {target:.0f}   light L* {light:.0f}"
        draw.text((_RIGHT, 10), text, _TEXT, anchor="ra", font_size=14)
        recent = [
            f"{event.time:.3f} s {event.name} {event.index or event.cause or ''}".strip()
            for event in core.twins.events[i][-3:]
        ]
        draw.text((_LEFT, 170), "     ".join(recent), _TEXT, font_size=12)

    def _panel(self, draw: "ImageDraw", i: int) -> None:
        core, m, stepped = self._core, self._core.measurements, self._core.steps[i] > 0
        emitted = m[core.problem.board.topology.currents][i] * stepped
        shares = emitted / max(emitted.mean(), 1e-12)
        levels = lightness(shares * m.light_seen[i]).clip(0, 100) / 100
        edges = np.linspace(_LEFT - 3, _RIGHT + 3, len(levels) + 1)
        for j, level in enumerate(levels.tolist()):
            faulty, marked = core.damage.faulty[i, j], m.marked[i, j] and stepped
            colour = _FAULT if faulty else _LATCH if marked else _FAINT
            box = (edges[j] + 3, _PANEL[0], edges[j + 1] - 3, _PANEL[1])
            fill = tuple(round(top * level) for top in (255, 251, 238))
            draw.rounded_rectangle(box, 5, fill, colour, 3 if faulty or marked else 1)
            state = " fault" if faulty else " latched" if marked else ""
            middle = (edges[j] + edges[j + 1]) / 2
            draw.text((middle, _PANEL[1] + 4), f"{j + 1}{state}", colour, anchor="ma")

    def _chart(self, draw: "ImageDraw", i: int) -> None:
        core, (top, bottom) = self._core, _CHART
        times, episode, step = core.problem.times, core.episodes[i], core.steps[i]

        def x(time: Any) -> Any:
            return _LEFT + (_RIGHT - _LEFT) * np.minimum(time / times[-1], 1)

        def y(light: Floats) -> Any:
            return bottom - (bottom - top) * lightness(light).clip(0, 100) / 100

        for fault in episode.faults:
            if fault.start < times[step]:
                end = min(fault.end, times[step])
                draw.rectangle((x(fault.start), top, x(end), bottom), (62, 32, 32))
        draw.line(np.column_stack([x(times), y(episode.target)]).ravel().tolist(), _FAINT, 4)
        lights = self._lights[i, 1 : step + 1]
        if np.count_nonzero(known := ~np.isnan(lights)) > 1:
            points = np.column_stack([x(times[:step][known]), y(lights[known])])
            draw.line(points.ravel().tolist(), _LIGHT, 2)
        for event in core.twins.events[i]:
            draw.line((x(event.time), bottom + 3, x(event.time), bottom + 9), _LATCH)
        for label, height in (("100", top), ("L*", (top + bottom) / 2), ("0", bottom)):
            draw.text((_LEFT - 8, height), label, _FAINT, anchor="rm")
        draw.text((_RIGHT, bottom + 10), f"{times[-1]:g} s", _FAINT, anchor="ra")
