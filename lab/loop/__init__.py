"""The stability of a board's regulation loop, measured on the twin. See docs/loop.md."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from backlight_gym.common.files import Source
from backlight_gym.common.guard import guarded
from backlight_gym.common.plot_style import check_plot_path, save_figure
from backlight_gym.common.units import engineering
from backlight_gym.common.writing import plan_outputs
from backlight_gym.configs.readers.board import read_board
from backlight_gym.lab.loop import compensation
from backlight_gym.lab.loop.measuring import has_loop_gain, measure_loops
from backlight_gym.lab.loop.plot import loop_figure
from backlight_gym.lab.loop.result import Loop
from backlight_gym.twin.model.board import Board

__all__ = ["Loop", "measure_loop"]


@guarded()
def measure_loop(
    board: Source | Board,
    overrides: Mapping[str, Any] | None = None,
    *,
    plot: Source | None = None,
    suggest: bool = True,
) -> Loop:
    """Measure a board's loop at full light, at the board's own supply and ambient.

    Args:
        board: A shipped board's name, a TOML file or a `Board`.
        overrides: Values that replace the board's, by dotted key.
        plot: A PNG, SVG or PDF file for the Bode plot, or for the answer to a step.
        suggest: Whether to search for compensation too, on a board that has a network on COMP.

    Returns:
        Whether it is stable, and for a fixed-frequency boost its gain and margins.
    """
    plan_outputs(plot)
    if plot:
        check_plot_path(Path(plot))
    unit = read_board(board, overrides)
    (loop,) = measure_loops([unit], unit.nominal)
    if suggest and has_loop_gain(unit):
        loop = replace(loop, suggestion=compensation.suggest(unit))
    if plot:
        figure = loop_figure({engineering(unit["vin"], "V"): loop}, f"{unit.name} is {loop}")
        save_figure(figure, Path(plot))
    return loop
