"""Policies that Stable-Baselines3 trained."""

import json
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from backlight_gym.agents.policies.network import Network
from backlight_gym.agents.policies.policy import Controller, Policy
from backlight_gym.common.arrays import Floats
from backlight_gym.common.files import ZIP_DAMAGE, check_format
from backlight_gym.common.version import VERSION
from backlight_gym.envs.control.dimmer import Command
from backlight_gym.envs.factories import require_sb3
from backlight_gym.envs.problem import Problem

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm

#: The attribute of a model that says what it was trained on. SB3 saves it with the rest.
RECORD = "backlight_gym"
RECORD_FORMAT = 1


def record_of(problem: Problem) -> dict[str, Any]:
    return {
        "format": RECORD_FORMAT,
        "version": VERSION,
        "chip": problem.board.chip.name,
        "control_period": problem.period,
        "observations": list(problem.observation_names),
        "actions": problem.actions.mode,
        "action_names": list(problem.actions.names),
        "frequency_range": list(problem.task.frequency_range or ()),
    }


class Learned(Controller):
    """A network, whose actions are converted from the mode in which it was trained."""

    def __init__(self, network: Policy, record: dict[str, Any], problem: Problem) -> None:
        self.network, self.record, self.needs = network, record, tuple(record["observations"])
        own = record_of(problem)
        for key in ("chip", "control_period", "action_names", "frequency_range"):
            if record.get(key) != own[key]:
                raise ValueError(
                    f"this policy was trained with {key} {record.get(key)}, "
                    f"and the environment has {own[key]}"
                )
        super().__init__(problem)
        self.actions = problem.actions.in_mode(record["actions"])

    def command(
        self, seen: dict[str, Floats], target: Floats, memory: Floats, deterministic: bool
    ) -> Command:
        rows = np.stack([seen[name] for name in self.needs], axis=1).astype(np.float32)
        actions, _ = self.network.predict(rows, deterministic=deterministic)
        return self.actions.decode(actions, target)

    def arrays(self) -> Network:
        """The network as plain arrays."""
        if isinstance(self.network, Network):
            return self.network
        return network_of(cast("BaseAlgorithm", self.network), self.record)


def network_of(model: "BaseAlgorithm", record: dict[str, Any]) -> Network:
    """The deterministic policy of a PPO, A2C, SAC or DQN model with an `MlpPolicy`."""
    from torch import nn

    policy: Any = model.policy
    head: Any = "argmax" if record["actions"] == "discrete" else "clip"
    if hasattr(policy, "q_net"):
        front, modules = policy.q_net, [*policy.q_net.q_net]
    elif hasattr(policy, "actor") and hasattr(policy.actor, "latent_pi"):
        front, modules, head = policy.actor, [*policy.actor.latent_pi, policy.actor.mu], "tanh"
    elif hasattr(policy, "mlp_extractor") and not policy.squash_output:
        front, modules = policy, [*policy.mlp_extractor.policy_net, policy.action_net]
    else:
        front, modules = policy, []
    between = {type(module) for module in modules[1::2]}
    flat = type(getattr(front, "features_extractor", None)).__name__ == "FlattenExtractor"
    linear = {type(module) for module in modules[::2]} == {nn.Linear}
    if not (flat and linear and between in (set(), {nn.ReLU}, {nn.Tanh})):
        raise ValueError(
            "only an MlpPolicy of PPO, A2C, SAC or DQN with ReLU or tanh is plain arrays"
        )
    layers = tuple(
        (layer.weight.detach().numpy().T.copy(), layer.bias.detach().numpy().copy())
        for layer in modules[::2]
    )
    constant_std = getattr(policy, "log_std", None) is not None and policy.log_std.ndim == 1
    log_std = policy.log_std.detach().numpy().copy() if constant_std else None
    return Network(layers, "tanh" if between == {nn.Tanh} else "relu", head, record, log_std)


def load_arrays(path: Path, problem: Problem) -> Policy:
    network = Network.load(path)
    return Learned(network, network.record, problem)


def load_model(path: Path, **keywords: Any) -> "BaseAlgorithm":
    """The model in a `.zip`, whichever algorithm saved it. Loading one can run code."""
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
            if archive.testzip() is not None:
                raise ValueError("a checksum is wrong")
        family = data["policy_class"]["__module__"].split(".")[1]
    except (*ZIP_DAMAGE, KeyError, IndexError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is no Stable-Baselines3 model, or is damaged: {error}") from None
    check_format(path, data.get(RECORD, {}).get("format", 1), RECORD_FORMAT)
    require_sb3()
    import stable_baselines3 as sb3

    if family not in ("sac", "td3", "dqn"):
        family = "ppo" if "clip_range" in data else "a2c"
    algorithm: type[BaseAlgorithm] = getattr(sb3, family.upper())
    return algorithm.load(path, device="cpu", **keywords)


def load_zip(path: Path, problem: Problem) -> Policy:
    """A model without our record is taken to be trained on an environment like this one."""
    model = load_model(path)
    record = getattr(model, RECORD, None)
    if record is None:
        spaces = (len(problem.observation_names),), problem.actions.space()
        if (model.observation_space.shape, model.action_space) != spaces:
            raise ValueError(
                f"{path} takes observations of shape {model.observation_space.shape} and acts in "
                f"{model.action_space}; the environment has {spaces[0]} and {spaces[1]}"
            )
    return Learned(model, record or record_of(problem), problem)
