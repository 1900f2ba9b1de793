"""Copying a model's network into plain arrays, which run without torch and can be exported as C."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from backlight_gym.agents.policies.network import Network
from backlight_gym.agents.policies.sb3.models import LIBRARIES
from backlight_gym.common.arrays import Singles

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm

#: The methods between an observation and its action, which the arrays cannot reproduce if a user's
#: policy class overrides them.
_ACTING = (
    *("predict", "_predict", "obs_to_tensor", "extract_features", "unscale_action"),
    *("get_distribution", "_get_action_dist_from_latent"),
)


def network_of(model: "BaseAlgorithm", record: dict[str, Any]) -> Network:
    """Copy the deterministic policy of a model into plain arrays.

    Args:
        model: A model of Stable-Baselines3 or sb3-contrib.
        record: The `training_record` of the environment on which it was trained.

    Returns:
        A network that gives the same actions without torch.

    Raises:
        ValueError: If the policy is anything but linear layers with ReLU or tanh between them.
    """
    from torch import nn

    policy: Any = model.policy
    front, modules, squashed = _actor_of(policy)
    if obstacle := _obstacle(policy, front, modules):
        raise ValueError(
            f"this policy {obstacle}, and only an MlpPolicy of linear layers with ReLU or tanh "
            "between them can be written as plain arrays or as C"
        )
    layers = [_weights_and_bias(layer) for layer in modules[::2]]
    if hasattr(policy, "quantile_net"):
        # QR-DQN acts on the mean of its quantiles, and a mean of linear layers is linear.
        count = policy.n_quantiles
        weights, bias = (x.reshape(*x.shape[:-1], count, -1).mean(axis=-2) for x in layers[-1])
        layers[-1] = weights, bias
    head: Literal["clip", "tanh"] = "tanh" if squashed else "clip"
    log_std = getattr(policy, "log_std", None)
    return Network(
        tuple(layers),
        "tanh" if nn.Tanh in map(type, modules) else "relu",
        "argmax" if record["actions"] == "discrete" else head,
        record,
        log_std.detach().numpy().copy() if log_std is not None and log_std.ndim == 1 else None,
    )


def check_same_actions(network: Network, model: "BaseAlgorithm") -> None:
    """Check a copy against its model, on random observations.

    A user's policy class can change what its layers compute in ways that no inspection sees.

    Args:
        network: What `network_of` returned.
        model: The model that it was copied from.

    Raises:
        ValueError: If the two act differently.
    """
    width = len(network.record["observations"])
    rows = np.random.default_rng(0).normal(size=(256, width)).astype(np.float32)
    theirs = model.predict(rows, deterministic=True)[0]
    if network.head == "argmax":  # rounding may decide between two actions of nearly equal value
        values = network.outputs(rows)
        ours, theirs = values.max(axis=1), values[np.arange(len(rows)), theirs]
    else:
        ours = network.predict(rows)[0]
    if not np.allclose(ours, theirs, rtol=1e-3, atol=1e-3):
        raise ValueError(
            "this policy computes more than its layers do, so it cannot be written as plain arrays "
            "or as C"
        )


def is_overridden(instance: object, method: str) -> bool:
    """Tell whether a method comes from a user's subclass.

    Args:
        instance: A model or its policy.
        method: The method's name.

    Returns:
        Whether it has that method from anywhere but Stable-Baselines3 or sb3-contrib.
    """
    function = getattr(instance, method, None)
    return function is not None and not str(function.__module__).startswith(LIBRARIES)


def _actor_of(policy: Any) -> tuple[Any, list[Any], bool]:
    """Find the part that holds the features extractor, the layers, and whether tanh ends them."""
    from torch import nn

    actor = getattr(policy, "actor", None)
    if hasattr(policy, "q_net"):  # DQN
        front, parts = policy.q_net, [policy.q_net.q_net]
    elif hasattr(policy, "quantile_net"):  # QR-DQN
        front, parts = policy.quantile_net, [policy.quantile_net.quantile_net]
    elif actor is not None and hasattr(actor, "latent_pi"):  # SAC, TQC and CrossQ
        front, parts = actor, [actor.latent_pi, actor.mu, nn.Tanh()]
    elif actor is not None and hasattr(actor, "mu"):  # TD3 and DDPG
        front, parts = actor, [actor.mu]
    elif hasattr(policy, "mlp_extractor"):  # PPO, A2C and TRPO
        hidden = getattr(policy.mlp_extractor, "policy_net", policy.mlp_extractor)
        front, parts = policy, [hidden, policy.action_net, *[nn.Tanh()] * policy.squash_output]
    else:  # ARS
        front, parts = policy, [policy.action_net] if hasattr(policy, "action_net") else []
    modules = [x for part in parts for x in (part if type(part) is nn.Sequential else [part])]
    squashed = bool(modules) and type(modules[-1]) is nn.Tanh
    return front, modules[:-1] if squashed else modules, squashed


def _obstacle(policy: Any, front: Any, modules: list[Any]) -> str:
    """Say what keeps a policy from being plain arrays, if anything does."""
    from torch import nn

    if hasattr(policy, "lstm_actor"):
        return "is recurrent"
    for method in _ACTING:
        if is_overridden(policy, method):
            return f"has its own {method} method"
    kinds = [type(module) for module in modules]
    linear = set(kinds[::2]) == {nn.Linear} and len(kinds) % 2 == 1
    if not (linear and set(kinds[1::2]) in (set(), {nn.ReLU}, {nn.Tanh})):
        names = dict.fromkeys(kind.__name__ for kind in kinds or [type(policy)])
        return f"is made of {', '.join(names)}"
    extractor = type(getattr(front, "features_extractor", None)).__name__
    return "" if extractor == "FlattenExtractor" else f"has the features extractor {extractor}"


def _weights_and_bias(layer: Any) -> tuple[Singles, Singles]:
    weights = layer.weight.detach().numpy().T.copy()
    if layer.bias is None:
        return weights, np.zeros(weights.shape[1], np.float32)
    return weights, layer.bias.detach().numpy().copy()
