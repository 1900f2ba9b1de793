"""The student's weights in training, and their gradient by backpropagation through time.

Arrays have the shape (steps, episodes, entries). Each matrix's last row is its bias, which a
constant 1 at the end of its input picks up.
"""

from typing import Any, NamedTuple

import numpy as np

from backlight_gym.agents.policies.network import Network
from backlight_gym.agents.policies.recurrent import (
    ENABLE,
    EnableRule,
    RecurrentNetwork,
    gate,
    squash,
)
from backlight_gym.agents.training.soap import Soap
from backlight_gym.common.arrays import Singles
from backlight_gym.twin.engine.jit import block, kernel

#: The factors on the outputs for `dim`, which must be fine, and for EN's log-odds.
_DIM_SCALE, _ENABLE_SCALE = 0.1, 2.0
_ZERO, _QUARTER, _HALF, _ONE = map(np.float32, (0, 0.25, 0.5, 1))


@block
def _squash_slope(x: np.float32) -> Any:
    return max(_ONE - _HALF * abs(x), _ZERO)


@kernel
def _advance(fed: Singles, kept: Singles, before: Singles, after: Singles) -> None:
    """Finish a step of the GRU from its two products, each of shape (3, episodes × units)."""
    for i in range(len(before)):
        candidate = squash(fed[2, i] + gate(fed[0, i] + kept[0, i]) * kept[2, i])
        after[i] = before[i] + gate(fed[1, i] + kept[1, i]) * (candidate - before[i])


@kernel
def _retreat(fed: Singles, kept: Singles, before: Singles, slope: Singles) -> None:
    """Undo `_advance`: `slope` goes from `after`'s to `before`'s, and products become slopes."""
    for i in range(len(before)):
        r, z = fed[0, i] + kept[0, i], fed[1, i] + kept[1, i]
        n = fed[2, i] + gate(r) * kept[2, i]
        by_n = slope[i] * gate(z) * _squash_slope(n)
        by_z = slope[i] * (squash(n) - before[i]) * _QUARTER * _squash_slope(_HALF * z)
        by_r = by_n * kept[2, i] * _QUARTER * _squash_slope(_HALF * r)
        fed[0, i], fed[1, i], fed[2, i] = by_r, by_z, by_n
        kept[0, i], kept[1, i], kept[2, i] = by_r, by_z, by_n * gate(r)
        slope[i] *= _ONE - gate(z)


class Pass(NamedTuple):
    """A forward pass over a window of steps, with what the backward pass needs of it."""

    inputs: Singles  # (steps × episodes, entries + 1)
    fed: Singles  # (steps, 3, episodes, units)
    kept: Singles
    states: Singles  # (steps + 1, episodes, units)
    joined: Singles  # the perceptron's input
    hidden: Singles
    outputs: Singles  # (steps, episodes, actions)


class Learner:
    """The weights of a `RecurrentNetwork`, with their optimisers.

    Args:
        weights: The matrices from the observation and from the state to the GRU's gates, and the
            perceptron's two.
    """

    def __init__(self, weights: list[Singles]) -> None:
        self.weights, self.units = weights, len(weights[1])
        self._optimisers = [Soap(matrix.shape) for matrix in weights]
        self._scales = _scales(weights[-1].shape[1])

    @classmethod
    def at_random(
        cls, inputs: int, units: int, actions: int, rng: np.random.Generator
    ) -> "Learner":
        """Make an untrained student, which acts as the open loop does.

        Args:
            inputs: The entries of an observation.
            units: The GRU's units, and the perceptron's.
            actions: The entries of an action.
            rng: Draws the weights.

        Returns:
            The learner.
        """
        shapes = (inputs + 1, 3 * units), (units, 3 * units), (units + inputs + 1, units)
        weights = [rng.uniform(-1, 1, shape) / np.sqrt(shape[0]) for shape in shapes]
        weights[0][-1, units : 2 * units] = np.linspace(-2.5, 1, units)  # long and short memories
        weights.append(np.zeros((units + 1, actions)))
        weights[-1][-1, ENABLE] = 2
        return cls([matrix.astype(np.float32) for matrix in weights])

    @classmethod
    def of(cls, network: RecurrentNetwork) -> "Learner":
        """Go on from a saved network. This is the inverse of `network`.

        Args:
            network: The network.

        Returns:
            A learner with copies of its weights.
        """
        hidden, last = map(np.vstack, network.head.layers)
        first = np.vstack([network.input_weights, network.bias])
        return cls([first, network.state_weights.copy(), hidden, last / _scales(last.shape[1])])

    def network(self, record: dict[str, Any], enable: EnableRule) -> RecurrentNetwork:
        """Copy the weights into a network that can act.

        Args:
            record: The `training_record` of its environment.
            enable: Its rule for EN.

        Returns:
            The network.
        """
        first, state, hidden, last = (matrix.copy() for matrix in self.weights)
        layers = tuple((matrix[:-1], matrix[-1]) for matrix in (hidden, last * self._scales))
        head = Network(layers, "relu", "clip", record)
        return RecurrentNetwork(first[:-1], state, first[-1], head, enable)

    def forward(self, observations: Singles, state: Singles) -> Pass:
        """Run the network over a window of steps.

        Args:
            observations: Of shape (steps, episodes, entries).
            state: The GRU's state before the window, of shape (episodes, units).

        Returns:
            The outputs, and the values on the way to them.
        """
        (steps, count, entries), n = observations.shape, self.units
        first, recurrent, to_hidden, last = self.weights
        joined = np.ones((steps, count, n + entries + 1), np.float32)
        joined[..., n:-1] = observations
        fed = joined[:, None, :, n:] @ _by_gate(first)
        kept, states = np.empty_like(fed), np.empty((steps + 1, count, n), np.float32)
        states[0], by_gate = state, _by_gate(recurrent)
        flat_fed, flat_kept = fed.reshape(steps, 3, -1), kept.reshape(steps, 3, -1)
        flat_states = states.reshape(steps + 1, -1)
        for t in range(steps):
            np.matmul(states[t], by_gate, out=kept[t])
            _advance(flat_fed[t], flat_kept[t], flat_states[t], flat_states[t + 1])
        joined[..., :n] = states[1:]
        joined = joined.reshape(steps * count, -1)
        hidden = np.maximum(joined @ to_hidden, 0)
        outputs = ((hidden @ last[:-1] + last[-1]) * self._scales).reshape(steps, count, -1)
        return Pass(joined[:, n:], fed, kept, states, joined, hidden, outputs)

    def backward(self, done: Pass, slopes: Singles) -> list[Singles]:
        """Find a loss's gradient. It stops at the window's start.

        Args:
            done: The forward pass, which is used up.
            slopes: The loss's gradient by each of its outputs.

        Returns:
            The gradient by each matrix of `weights`.
        """
        (steps, _, count, n), (_, recurrent, to_hidden, last) = done.fed.shape, self.weights
        by_output = (slopes * self._scales).reshape(steps * count, -1)
        by_hidden = (by_output @ last[:-1].T) * (done.hidden > 0)
        by_state = (by_hidden @ to_hidden[:n].T).reshape(steps, count, n)
        back = np.ascontiguousarray(_by_gate(recurrent).swapaxes(1, 2))
        flat_fed, flat_kept = done.fed.reshape(steps, 3, -1), done.kept.reshape(steps, 3, -1)
        slope, flat_states = np.zeros((count, n), np.float32), done.states.reshape(steps + 1, -1)
        for t in reversed(range(steps)):
            slope += by_state[t]
            _retreat(flat_fed[t], flat_kept[t], flat_states[t], slope.reshape(-1))
            for share in done.kept[t] @ back:
                slope += share
        by_fed, by_kept = (x.swapaxes(1, 2).reshape(-1, 3 * n) for x in (done.fed, done.kept))
        return [
            done.inputs.T @ by_fed,
            done.states[:-1].reshape(-1, n).T @ by_kept,
            done.joined.T @ by_hidden,
            np.vstack([done.hidden.T @ by_output, by_output.sum(axis=0)]),
        ]

    def update(self, gradients: list[Singles], rate: float) -> None:
        """Take one step downhill.

        Args:
            gradients: What `backward` returned.
            rate: The learning rate.
        """
        for matrix, soap, gradient in zip(self.weights, self._optimisers, gradients, strict=True):
            matrix -= rate * soap.direction(gradient)


def _scales(actions: int) -> Singles:
    return np.array([_DIM_SCALE, _ENABLE_SCALE, 0.5, 0.5][:actions], np.float32)


def _by_gate(matrix: Singles) -> Singles:
    """Split a matrix's columns into the three gates, so that each gate's product is contiguous."""
    return np.ascontiguousarray(matrix.reshape(len(matrix), 3, -1).swapaxes(0, 1))
