"""The leaderboard's learning curves."""

from pathlib import Path
from typing import NamedTuple

from backlight_gym.agents.evaluation.comparison import Evaluation
from backlight_gym.common.arrays import Floats
from backlight_gym.common.plot_style import BLUE, ORANGE, new_figure, save_figure

_COLOURS = {"distil": BLUE, "ppo": ORANGE}


class Curve(NamedTuple):
    """A run's checkpoints, and each one's return in each held-out episode."""

    algorithm: str
    seed: int
    steps: list[int]
    returns: list[Floats]


def draw_curves(curves: list[Curve], baselines: Evaluation, path: Path) -> None:
    """Plot held-out returns against training steps.

    Args:
        curves: The runs, all on one environment.
        baselines: That environment's evaluation, whose baselines become level lines.
        path: The file to write.
    """
    figure = new_figure(8, 4.5)
    ax = figure.subplots()
    for name in ("oracle", "pi", "open-loop"):
        level = baselines.estimate(name).mean
        ax.axhline(level, color="0.6", linewidth=0.8)
        ax.text(1.01, level, name, transform=ax.get_yaxis_transform(), va="center", color="0.35")
    for curve in curves:
        ax.plot(
            [steps / 1e6 for steps in curve.steps],
            [returns.mean() for returns in curve.returns],
            marker=".",
            color=_COLOURS[curve.algorithm],
            linestyle=("-", "--", ":")[curve.seed],
            label=f"{curve.algorithm}, seed {curve.seed}",
        )
    ax.set(title=baselines.env_id, xlabel="Training steps, millions", ylabel="Held-out return")
    ax.set_xscale("log")
    ax.set_xticks(ticks := [0.1, 0.2, 0.5, 1, 2, 3], [f"{tick:g}" for tick in ticks])
    ax.set(ylim=(1.15 * baselines.estimate("open-loop").mean, 0))
    ax.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    save_figure(figure, path)
