"""Trained networks as policies, whether they are plain arrays or Stable-Baselines3 models."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import NDArray

from backlight_gym.agents.policies.network import Network, as_damage, read_arrays
from backlight_gym.agents.policies.policy import Controller, Policy
from backlight_gym.agents.policies.recurrent import FORMAT, RecurrentNetwork
from backlight_gym.agents.policies.sb3.arrays import check_same_actions, is_overridden, network_of
from backlight_gym.agents.policies.sb3.models import RECORD, RECORD_FORMAT, load_model
from backlight_gym.agents.policies.sb3.normalization import (
    Normalization,
    VecNormalizeOption,
    normalization_for,
)
from backlight_gym.agents.policies.sb3.zoo import zoo_record
from backlight_gym.common.arrays import Floats
from backlight_gym.common.errors import printable
from backlight_gym.common.version import VERSION
from backlight_gym.envs.control.actions import MODE_ATTRIBUTE
from backlight_gym.envs.control.dimmer import Command
from backlight_gym.envs.problem import Problem

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm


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
        normalization: The statistics of the `VecNormalize` under which it was trained, if any.

    Raises:
        ValueError: If the two differ in chip, control period, actions or frequency range, or the
            observation lacks an entry that the network reads.
    """

    def __init__(
        self,
        network: Policy,
        record: dict[str, Any],
        problem: Problem,
        normalization: Normalization | None = None,
    ) -> None:
        self.network, self.record, self.needs = network, record, tuple(record["observations"])
        own = training_record(problem)
        for key in ("chip", "control_period", "action_names", "frequency_range"):
            if record.get(key) != own[key]:
                raise ValueError(
                    f"this policy was trained with {key} {printable(str(record.get(key)))}, "
                    f"and the environment has {printable(str(own[key]))}"
                )
        super().__init__(problem)
        self.actions = problem.actions.in_mode(record["actions"])
        self.normalization = normalization
        # An LSTM's hidden and cell states, each of shape (layers, boards, units), are the memory.
        lstm = getattr(getattr(network, "policy", None), "lstm_actor", None)
        self._lstm_shape = (2, lstm.num_layers, lstm.hidden_size) if lstm else None
        self.memory = math.prod(self._lstm_shape or [0])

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
        return self.actions.decode(self._own_actions(seen, memory, deterministic), target)

    def _actions(
        self, seen: dict[str, Floats], target: Floats, memory: Floats, deterministic: bool
    ) -> NDArray[Any]:
        # Decoding and encoding again would change the actions a little.
        if self.actions.mode == self.problem.actions.mode:
            return self._own_actions(seen, memory, deterministic)
        return super()._actions(seen, target, memory, deterministic)

    def _own_actions(
        self, seen: dict[str, Floats], memory: Floats, deterministic: bool
    ) -> NDArray[Any]:
        """Run the network, and return its actions in the mode in which it was trained."""
        rows = np.stack([seen[name] for name in self.needs], axis=1).astype(np.float32)
        if self.normalization:
            rows = self.normalization(rows)
        if self._lstm_shape is None:
            actions, state = self.network.predict(rows, deterministic=deterministic)
            if state is not None:
                raise ValueError(
                    "the model keeps a state that is not RecurrentPPO's; load it yourself, and "
                    "pass the model, or a class with a predict method as file.py:Class"
                )
            return actions
        before = np.ascontiguousarray(memory.reshape(*self._lstm_shape, -1).swapaxes(2, 3))
        actions, after = self.network.predict(rows, tuple(before), deterministic=deterministic)
        memory[:] = np.array(after).swapaxes(2, 3).reshape(memory.shape)
        return actions

    def arrays(self) -> Network:
        """Convert the network to plain arrays.

        Returns:
            A network that runs without torch, and can be exported as C.

        Raises:
            ValueError: If plain arrays would not act as the model does.
        """
        if isinstance(self.network, Network):
            return self.network
        if self.normalization:
            raise ValueError(
                "this policy was trained under VecNormalize, so it cannot be written as plain "
                "arrays or as C; the observations are scaled already, so train without it"
            )
        model = cast("BaseAlgorithm", self.network)
        network = network_of(model, self.record)
        check_same_actions(network, model)
        return network


class Student(Learned):
    """A recurrent network, such as `train` distils from a teacher.

    Args:
        network: The network.
        problem: The definition of the environment in which it is to act.

    Raises:
        ValueError: If it does not fit the environment, as for `Learned`.
    """

    network: RecurrentNetwork

    def __init__(self, network: RecurrentNetwork, problem: Problem) -> None:
        super().__init__(network, network.record, problem)
        self.memory = network.memory

    def _own_actions(
        self, seen: dict[str, Floats], memory: Floats, deterministic: bool
    ) -> NDArray[Any]:
        rows = np.stack([seen[name] for name in self.needs], axis=1)
        return self.network.actions(self.network.outputs(rows, memory.T), memory.T)

    def arrays(self) -> Network:
        """Refuse to convert the network to a perceptron.

        Returns:
            Nothing, ever.

        Raises:
            ValueError: Always, since a perceptron has no memory.
        """
        raise ValueError("this policy is recurrent, so it cannot be written as a perceptron")


def load_network(path: Path) -> Network | RecurrentNetwork:
    """Read an `.npz` file that holds either kind of network.

    Args:
        path: The file.

    Returns:
        The network.

    Raises:
        ValueError: If the file is damaged, too large, or of a newer format.
    """
    arrays, about = read_arrays(path, FORMAT)
    if "state_weights" in arrays:
        return RecurrentNetwork.from_arrays(path, arrays, about)
    with as_damage(path):
        return Network.from_arrays(arrays, about, len(about["observations"]))


def load_arrays(path: Path, problem: Problem) -> Policy:
    """Load a policy from an `.npz` file, without torch.

    Args:
        path: The file.
        problem: The definition of the environment in which the policy is to act.

    Returns:
        The policy.
    """
    network = load_network(path)
    if isinstance(network, RecurrentNetwork):
        return Student(network, problem)
    return Learned(network, network.record, problem)


def load_zip(path: Path, problem: Problem, vec_normalize: VecNormalizeOption = None) -> Policy:
    """Load a policy from a `.zip` file of Stable-Baselines3 or sb3-contrib.

    A model that neither `train` nor RL Zoo saved has no record of its environment. It is taken to
    have been trained on this one, provided that the spaces agree.

    Args:
        path: The file.
        problem: The definition of the environment in which the policy is to act.
        vec_normalize: The file of its `VecNormalize` statistics, or False for none. By default
            they are looked for beside the model.

    Returns:
        The policy.
    """
    model = load_model(path, only_to_act=True)
    record = getattr(model, RECORD, None) or _assumed_record(model, problem, path)
    normalization = normalization_for(model, record["observations"], path, vec_normalize)
    return Learned(model, record, problem, normalization)


def is_model(policy: object) -> bool:
    """Tell whether a policy is a Stable-Baselines3 model that acts as that library defines.

    Args:
        policy: Any object.

    Returns:
        False for anything else, and for a subclass with a `predict` of its own.
    """
    return hasattr(policy, "get_vec_normalize_env") and not is_overridden(policy, "predict")


def adapted(policy: Policy, problem: Problem, vec_normalize: VecNormalizeOption = None) -> Policy:
    """Give a model that was passed as an object the same care as one that is loaded from a file.

    Args:
        policy: Any object with a `predict` method.
        problem: The definition of the environment in which it is to act.
        vec_normalize: The file of a model's `VecNormalize` statistics, or False for none. By
            default they are those of the model's own environment.

    Returns:
        The same object, unless it is a model whose observations or actions need converting.
    """
    if not is_model(policy):
        return policy
    model = cast("BaseAlgorithm", policy)
    record = getattr(model, RECORD, None) or training_record(problem) | _mode_of(model, problem)
    if model.observation_space.shape != (len(record["observations"]),):
        return policy  # its own `predict` says what does not fit
    normalization = normalization_for(model, record["observations"], None, vec_normalize)
    same = (record["actions"], tuple(record["observations"])) == (
        problem.actions.mode,
        problem.observation_names,
    )
    return policy if same and not normalization else Learned(model, record, problem, normalization)


def _mode_of(model: "BaseAlgorithm", problem: Problem) -> dict[str, str]:
    """Read the `actions` of a record from a model's action space, if that shows them."""
    mode = getattr(model.action_space, MODE_ATTRIBUTE, "discrete")
    return {"actions": mode} if model.action_space == problem.actions.in_mode(mode).space() else {}


def _assumed_record(model: "BaseAlgorithm", problem: Problem, path: Path) -> dict[str, Any]:
    record = training_record(problem) | zoo_record(path, problem) | _mode_of(model, problem)
    spaces = (len(problem.observation_names),), problem.actions.in_mode(record["actions"]).space()
    if (model.observation_space.shape, model.action_space) != spaces:
        raise ValueError(
            f"{path} takes observations of shape {model.observation_space.shape} "
            f"and acts in {model.action_space}; the environment has {spaces[0]} and {spaces[1]}. "
            "Give the observation and actions that it was trained with; wrappers such as "
            "VecFrameStack are not applied"
        )
    return record
