"""A trained network as plain arrays, run without torch."""

import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from backlight_gym.agents.policies.policy import State
from backlight_gym.common.arrays import Singles
from backlight_gym.common.files import ZIP_DAMAGE, check_format
from backlight_gym.common.writing import written_whole
from backlight_gym.twin.engine.jit import kernel

FORMAT = 1
_LARGEST = 2**26  # bytes, unpacked


@kernel
def _affine(inputs: Singles, weights: Singles, bias: Singles, outputs: Singles) -> None:
    """Apply one linear layer. Unlike BLAS, it gives a row the same bits alone and in a batch."""
    for row in range(len(inputs)):
        for j in range(len(bias)):
            outputs[row, j] = bias[j]
        for i in range(len(weights)):
            x = inputs[row, i]
            for j in range(len(bias)):
                outputs[row, j] += x * weights[i, j]


def affine(inputs: Singles, weights: Singles, bias: Singles) -> Singles:
    """Apply one linear layer, so that a row gets the same bits alone and in a batch.

    Args:
        inputs: A row for each board.
        weights: Of shape (inputs, outputs).
        bias: One for each output.

    Returns:
        A row of outputs for each board.
    """
    outputs = np.empty((len(inputs), len(bias)), np.float32)
    _affine(np.ascontiguousarray(inputs), weights, bias, outputs)
    return outputs


@contextmanager
def as_damage(path: Path) -> Iterator[None]:
    """Report any failure to parse a policy's file as damage to that file.

    Args:
        path: The file that the block parses.

    Yields:
        Nothing.

    Raises:
        ValueError: If the block fails.
    """
    try:
        yield
    except (*ZIP_DAMAGE, KeyError, TypeError, ValueError, MemoryError) as error:
        raise ValueError(f"{path} is no saved policy, or is damaged: {error}") from None


def write_arrays(path: Path, arrays: dict[str, Any], about: dict[str, Any]) -> None:
    """Write a policy's `.npz` file, whole or not at all.

    Args:
        path: The file to write.
        arrays: The numbers, by name.
        about: The description, which is stored as JSON.
    """
    with written_whole(path) as partial, partial.open("wb") as file:
        np.savez(file, about=np.frombuffer(json.dumps(about).encode(), np.uint8), **arrays)


def read_arrays(path: Path, newest: int) -> tuple[dict[str, Singles], dict[str, Any]]:
    """Read a policy's `.npz` file. It holds only numbers and text, so no code runs.

    Args:
        path: The file.
        newest: The newest format that the caller understands.

    Returns:
        The numbers by name, and the description.

    Raises:
        ValueError: If the file is damaged, too large, or of a newer format.
    """
    with as_damage(path):
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _LARGEST:
                raise ValueError(f"it unpacks to over {_LARGEST // 2**20} MB")
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            arrays = dict(stored)
        about = dict(json.loads(arrays.pop("about").tobytes()))
        found = about["format"]
    check_format(path, found, newest)
    with as_damage(path):
        singles = {name: np.ascontiguousarray(x, np.float32) for name, x in arrays.items()}
        if not all(np.isfinite(x).all() for x in singles.values()):
            raise ValueError("some of its numbers are not finite")
    return singles, about


@dataclass(frozen=True, eq=False)
class Network:
    """A multilayer perceptron that runs without torch.

    Attributes:
        layers: Each layer's weights, of shape (inputs, outputs), and its biases.
        activation: The function between the layers.
        head: How the last layer's values become actions.
        record: The `training_record` of the environment on which it was trained.
        log_std: The natural logarithm of each action's standard deviation, where that is constant.
    """

    layers: tuple[tuple[Singles, Singles], ...]
    activation: Literal["relu", "tanh"]
    head: Literal["clip", "tanh", "argmax"]
    record: dict[str, Any]
    log_std: Singles | None = None
    _noise: np.random.Generator = field(default_factory=np.random.default_rng, repr=False)

    def outputs(self, rows: NDArray[Any]) -> Singles:
        """Run the layers, without the head.

        Args:
            rows: A batch of observations.

        Returns:
            The last layer's values, with one row for each observation.
        """
        values = np.ascontiguousarray(rows, dtype=np.float32)
        for n, (weights, bias) in enumerate(self.layers):
            if n:
                values = np.maximum(values, 0) if self.activation == "relu" else np.tanh(values)
            values = affine(values, weights, bias)
        return values

    def predict(
        self,
        observation: NDArray[Any],
        state: State = None,
        episode_start: NDArray[Any] | None = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[Any], State]:
        """Choose the actions for a batch of observations.

        Args:
            observation: One row for each board.
            state: Ignored, since the network has no memory.
            episode_start: Ignored likewise.
            deterministic: If false, and `log_std` is known, Gaussian noise is added to the actions.

        Returns:
            The actions, and None for the state.
        """
        values = self.outputs(observation)
        if not deterministic and self.log_std is not None:
            values += np.exp(self.log_std) * self._noise.standard_normal(values.shape, np.float32)
        if self.head == "argmax":
            return values.argmax(axis=1), None
        return (np.tanh(values) if self.head == "tanh" else values.clip(-1, 1)), None

    def as_arrays(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Lay the network out as its file holds it.

        Returns:
            The numbers by name, and the description.
        """
        arrays: dict[str, Any] = {}
        for n, (weights, bias) in enumerate(self.layers):
            arrays |= {f"weights_{n}": weights, f"bias_{n}": bias}
        if self.log_std is not None:
            arrays["log_std"] = self.log_std
        about = {"format": FORMAT, "activation": self.activation, "head": self.head}
        return arrays, self.record | about

    def save(self, path: Path) -> None:
        """Write the network as an `.npz` file, whole or not at all.

        Args:
            path: The file to write.
        """
        write_arrays(path, *self.as_arrays())

    @classmethod
    def load(cls, path: Path) -> "Network":
        """Read a network that `save` wrote. The file holds only numbers and text, so no code runs.

        Args:
            path: The `.npz` file.

        Returns:
            The network.

        Raises:
            ValueError: If the file is damaged, too large, or of a newer format.
        """
        arrays, about = read_arrays(path, FORMAT)
        with as_damage(path):
            return cls.from_arrays(arrays, about, len(about["observations"]))

    @classmethod
    def from_arrays(
        cls, singles: dict[str, Singles], about: dict[str, Any], width: int
    ) -> "Network":
        """Check and assemble what `read_arrays` returns.

        Args:
            singles: The numbers, by name.
            about: The description.
            width: The number of inputs.

        Returns:
            The network.

        Raises:
            ValueError: If the parts do not fit each other.
        """
        count = sum(name.startswith("weights_") for name in singles)
        layers = tuple((singles[f"weights_{n}"], singles[f"bias_{n}"]) for n in range(count or 1))
        for weights, bias in layers:
            if bias.ndim != 1 or weights.shape != (width, len(bias)):
                raise ValueError("its layers do not fit each other")
            width = len(bias)
        activation, head = about.pop("activation"), about.pop("head")
        if activation not in ("relu", "tanh") or head not in ("clip", "tanh", "argmax"):
            raise ValueError(f"it ends in {activation} and {head}")
        if head != "argmax" and width != len(about["action_names"]):
            raise ValueError("its last layer does not fit its actions")
        return cls(layers, activation, head, about, singles.get("log_std"))
