"""Where PPO's search begins: changes to the weights of an untrained model."""

from typing import TYPE_CHECKING, Any

from backlight_gym.common.errors import unknown
from backlight_gym.envs.control.actions import ACTION_NAMES, Actions
from backlight_gym.envs.problem import Problem

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm

_STARTS = (*ACTION_NAMES, "residual")  # which is `dim`, where actions are residual


def start_action(
    model: "BaseAlgorithm", actions: Actions, name: str, mean: float, log_std: float
) -> None:
    """Set one action's first mean and noise. An action that the environment lacks is skipped.

    Args:
        model: The model, which is changed in place.
        actions: The environment's actions.
        name: The action.
        mean: Its mean.
        log_std: The logarithm of its noise's standard deviation.

    Raises:
        ValueError: If no environment has such an action.
    """
    if name not in _STARTS:
        raise unknown("action in action_init", name, _STARTS)
    name = "dim" if name == "residual" == actions.mode else name
    if name in actions.names and actions.mode != "discrete":
        index = actions.names.index(name)
        model.policy.get_parameter("action_net.bias").data[index] = mean
        model.policy.get_parameter("log_std").data[..., index] = log_std


def start_relighting(model: "BaseAlgorithm", problem: Problem, amount: float) -> None:
    """Have the first unit of each layer raise EN's mean after a step in which EN was low.

    Args:
        model: The model, which is changed in place.
        problem: The definition of its environment.
        amount: By how much the mean rises.
    """
    names = problem.observation_names
    if problem.actions.mode == "discrete" or "last_enable" not in names:
        return
    policy: Any = model.policy
    source, sign = names.index("last_enable"), -1.0
    for layer in policy.mlp_extractor.policy_net[::2]:  # the others are activations
        layer.weight.data[0] = 0
        layer.weight.data[0, source] = sign
        source, sign = 0, 1.0
    policy.action_net.weight.data[ACTION_NAMES.index("enable"), source] = sign * amount
