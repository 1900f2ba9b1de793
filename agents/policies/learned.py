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
    from stable_baselines3.common.vec_env import VecEnv

#: The attribute of a model that says what it was trained on. SB3 saves it with the rest.
RECORD = "backlight_gym"
RECORD_FORMAT = 1


def training_record(problem: Problem) -> dict[str, Any]:
    """Describe an environment, so that a model trained on it can be checked against another.

    Args:
        problem: The definition of the environment.

    Returns:
        Its chip, control period, observations and actions, as values that JSON can hold.
    """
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
    """A trained network, whose actions are converted from the mode in which it was trained.

    Args:
        network: A `Network`, or a Stable-Baselines3 model.
        record: The `training_record` of the environment on which it was trained.
        problem: The definition of the environment in which it is to act.

    Raises:
        ValueError: If the two differ in chip, control period, actions or frequency range, or the
            observation lacks an entry that the network reads.
    """

    def __init__(self, network: Policy, record: dict[str, Any], problem: Problem) -> None:
        self.network, self.record, self.needs = network, record, tuple(record["observations"])
        own = training_record(problem)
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
        """Run the network on the entries that it was trained on, and decode its actions.

        Args:
            seen: The entries of the observation by name, each with one value for each board.
            target: The wanted light of each board, where 1 is full light.
            memory: The state, of shape (`memory`, boards), which is updated in place.
            deterministic: Whether to take the most likely action instead of sampling one.

        Returns:
            The command for each board.
        """
        rows = np.stack([seen[name] for name in self.needs], axis=1).astype(np.float32)
        actions, _ = self.network.predict(rows, deterministic=deterministic)
        return self.actions.decode(actions, target)

    def arrays(self) -> Network:
        """Convert the network to plain arrays.

        Returns:
            A network that runs without torch, and can be exported as C.
        """
        if isinstance(self.network, Network):
            return self.network
        return network_of(cast("BaseAlgorithm", self.network), self.record)


def network_of(model: "BaseAlgorithm", record: dict[str, Any]) -> Network:
    """Copy the deterministic policy of a Stable-Baselines3 model into plain arrays.

    Args:
        model: A PPO, A2C, SAC or DQN model with an `MlpPolicy`.
        record: The `training_record` of the environment on which it was trained.

    Returns:
        A network that gives the same actions without torch.

    Raises:
        ValueError: If the policy is anything but linear layers with ReLU or tanh between them.
    """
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
    """Load a policy from an `.npz` file, without torch.

    Args:
        path: The file.
        problem: The definition of the environment in which the policy is to act.

    Returns:
        The policy.
    """
    network = Network.load(path)
    return Learned(network, network.record, problem)


def load_model(path: Path, *, env: "VecEnv | None" = None, **replaced: Any) -> "BaseAlgorithm":
    """Load a Stable-Baselines3 model, whichever algorithm saved it. This can run code.

    Args:
        path: The model's `.zip` file.
        env: The environment on which it is to go on training, if any.
        **replaced: Further keywords of the algorithm's own `load`.

    Returns:
        The model, on the CPU.

    Raises:
        ValueError: If the file is no model, or is damaged.
    """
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
    return algorithm.load(path, env, device="cpu", **replaced)


def load_zip(path: Path, problem: Problem) -> Policy:
    """Load a policy from a Stable-Baselines3 `.zip` file.

    A model that `train` did not save has no record of its environment. It is taken to have been
    trained on this one, provided that the spaces agree.

    Args:
        path: The file.
        problem: The definition of the environment in which the policy is to act.

    Returns:
        The policy.

    Raises:
        ValueError: If the model does not fit the environment.
    """
    model = load_model(path)
    record = getattr(model, RECORD, None)
    if record is None:
        spaces = (len(problem.observation_names),), problem.actions.space()
        if (model.observation_space.shape, model.action_space) != spaces:
            raise ValueError(
                f"{path} takes observations of shape {model.observation_space.shape} and acts in "
                f"{model.action_space}; the environment has {spaces[0]} and {spaces[1]}"
            )
    return Learned(model, record or training_record(problem), problem)
