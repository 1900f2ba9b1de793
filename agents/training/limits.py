"""The limits on the sizes in a training run, which are checked before any memory is taken."""

import inspect
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from backlight_gym.agents.seeds import MOST_TRAINING_ENVS
from backlight_gym.agents.training.runs import Run
from backlight_gym.common.checks import whole_number

MOST_STEPS = 10**12
#: In a rollout or a replay buffer. At about 200 bytes each, these take some 3 GB.
MOST_TRANSITIONS = 2**24
MOST_LAYERS, MOST_WIDTH, MOST_CRITICS = 16, 4096, 32
#: In all networks together. A larger policy would not fit an `.npz` file.
MOST_WEIGHTS = 2**23
#: The networks' units times the rows that pass through them at once, at 4 bytes each.
MOST_ACTIVATIONS = 2**28

#: The lowest and highest value of each hyperparameter that is a count. −1 is SB3's "automatic".
_COUNTS = {
    "n_steps": (1, MOST_TRANSITIONS),
    "buffer_size": (1, MOST_TRANSITIONS),
    "batch_size": (1, MOST_TRANSITIONS),
    "n_epochs": (1, 1000),
    "gradient_steps": (-1, 10**6),
    "train_freq": (1, 10**6),
    "stats_window_size": (1, 10**6),
    "learning_starts": (0, MOST_STEPS),
    "target_update_interval": (1, MOST_STEPS),
    "sde_sample_freq": (-1, MOST_STEPS),
}
_USUAL_LAYERS = {"ppo": [64, 64], "dqn": [64, 64], "sac": [256, 256]}  # SB3's own `net_arch`


def checked_sizes(run: Run) -> dict[str, Any]:
    """Check every size of a run against its limit.

    Args:
        run: The run, new or resumed.

    Returns:
        The algorithm's counts as whole numbers, with its defaults for those that the recipe leaves
        out. PPO's `batch_size` is at most one rollout.

    Raises:
        ValueError: If a size is no whole number or is beyond its limit, which the message gives.
    """
    import stable_baselines3 as sb3

    whole_number("steps", run.steps, 1, MOST_STEPS)
    whole_number("envs", run.envs, 1, MOST_TRAINING_ENVS)
    if run.algorithm not in _USUAL_LAYERS:
        raise ValueError(f"a run trains with {', '.join(_USUAL_LAYERS)}, not {run.algorithm!r}")
    parameters = inspect.signature(getattr(sb3, run.algorithm.upper())).parameters
    sizes: dict[str, Any] = {}
    for name in filter(parameters.__contains__, _COUNTS):
        value = run.hyperparameters.get(name, parameters[name].default)
        if name == "train_freq" and isinstance(value, list) and value:  # such as [4, "step"]
            sizes[name] = (_count(name, value[0], *_COUNTS[name]), *value[1:])
        else:
            sizes[name] = _count(name, value, *_COUNTS[name])
    if run.algorithm == "ppo":
        at_most("n_steps × envs", sizes["n_steps"] * run.envs, MOST_TRANSITIONS)
        sizes["batch_size"] = min(sizes["batch_size"], sizes["n_steps"] * run.envs)
    else:  # here `n_steps` is the length of the returns, which are gathered for a whole batch
        at_most("n_steps × batch_size", sizes["n_steps"] * sizes["batch_size"], MOST_TRANSITIONS)

    networks = _networks(run)
    weights = sum(n * m for widths in networks for n, m in pairwise(widths))
    at_most("the number of weights between the layers of net_arch", weights, MOST_WEIGHTS)
    units = sum(map(sum, networks))
    for name, rows in (("batch_size", sizes["batch_size"]), ("envs", run.envs)):
        at_most(f"{name} × the units of net_arch", rows * units, MOST_ACTIVATIONS)
    return sizes


def _networks(run: Run) -> list[list[int]]:
    """List the widths of the hidden layers, for the actor and for each critic."""
    keywords = run.hyperparameters.get("policy_kwargs", {})
    if not isinstance(keywords, Mapping):
        raise ValueError(f"policy_kwargs must be a table, got {keywords!r:.60}")
    layout = keywords.get("net_arch", _USUAL_LAYERS[run.algorithm])
    if isinstance(layout, list) and layout and isinstance(layout[0], Mapping):
        layout = layout[0]  # the form that SB3 used before 1.8
    if isinstance(layout, Mapping):
        actor, critic = (
            layout.get("pi", []),
            layout.get("vf" if run.algorithm == "ppo" else "qf", []),
        )
    else:
        actor = critic = layout
    critics = {"ppo": 1, "dqn": 0, "sac": keywords.get("n_critics", 2)}[run.algorithm]
    return [_widths(actor)] + [_widths(critic)] * whole_number(
        "n_critics", critics, 0, MOST_CRITICS
    )


def _widths(layers: Any) -> list[int]:
    if not isinstance(layers, list):
        raise ValueError(f"net_arch must list the widths of the layers, got {layers!r:.60}")
    at_most("the number of layers in net_arch", len(layers), MOST_LAYERS)
    return [whole_number("a width in net_arch", width, 1, MOST_WIDTH) for width in layers]


def _count(name: str, value: Any, low: int, high: int) -> int:
    whole = isinstance(value, float) and value.is_integer()  # TOML reads 1e6 as a float
    return whole_number(name, int(value) if whole else value, low, high)


def at_most(what: str, size: int, limit: int) -> None:
    """Check one size against its limit.

    Args:
        what: The size's name, for the message.
        size: Its value.
        limit: The highest that is allowed.

    Raises:
        ValueError: If the size is beyond the limit.
    """
    if size > limit:
        raise ValueError(f"{what} is {size:,}, and the limit is {limit:,}")
