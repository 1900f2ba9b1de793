"""The student's network: a small gated recurrent unit (GRU) as plain arrays, run without torch.

It uses only sums, products and comparisons, in a fixed order. So it gives a board the same bits
alone and in a batch, and suits a microcontroller.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from backlight_gym.agents.policies.network import Network, affine, as_damage, write_arrays
from backlight_gym.agents.policies.policy import State
from backlight_gym.common.arrays import Floats, Singles
from backlight_gym.common.checks import whole_number
from backlight_gym.envs.control.actions import ACTION_NAMES
from backlight_gym.twin.engine.jit import also_compiled

FORMAT = 2
ENABLE = ACTION_NAMES.index("enable")
_TWO, _ONE, _HALF, _QUARTER = map(np.float32, (2, 1, 0.5, 0.25))


@also_compiled
def squash(x: Any) -> Any:
    """Apply the GRU's stand-in for tanh, two parabolas that reach ±1 at ±2.

    Args:
        x: An array of singles, or inside a kernel one of them.

    Returns:
        Values from −1 to 1.
    """
    x = np.minimum(np.maximum(x, -_TWO), _TWO)
    return x * (_ONE - _QUARTER * np.abs(x))


@also_compiled
def gate(x: Any) -> Any:
    """Apply the GRU's stand-in for the logistic function, which reaches its ends at ±4.

    Args:
        x: An array of singles, or inside a kernel one of them.

    Returns:
        Values from 0 to 1.
    """
    return _HALF + _HALF * squash(_HALF * x)


@dataclass(frozen=True, eq=False)
class EnableRule:
    """Turns the network's log-odds that EN should be high into its level.

    A budget limits the restarts, whatever the network asks for. Each adds `spacing` to a debt that
    falls by 1 a step, and EN stays low while the debt is above `burst` − 1 restarts.

    Attributes:
        fall: EN stays high while the log-odds are above this. In training, one for each board.
        rise: EN goes high again once they are above this.
        burst: How many restarts may come in quick succession.
        spacing: The steps from one restart to the next, once those are used up.
    """

    fall: float | Floats
    rise: float | Floats
    burst: int
    spacing: int

    def level(self, odds: Singles, memory: NDArray[Any]) -> NDArray[np.bool_]:
        """Decide on EN for one step.

        Args:
            odds: The log-odds for each board.
            memory: For each board, 1 if EN is low, and the debt. It is updated in place.

        Returns:
            Whether EN is high.
        """
        low, debt = memory[:, 0] > 0, np.maximum(memory[:, 1] - 1, 0)
        restart = low & (odds > self.rise) & (debt <= (self.burst - 1) * self.spacing)
        high = np.where(low, restart, odds > self.fall)
        memory[:, 0], memory[:, 1] = ~high, debt + restart * self.spacing
        return high


@dataclass(frozen=True, eq=False)
class RecurrentNetwork:
    """A GRU, whose state and observation go through a perceptron to residual actions.

    The GRU's columns are those of the reset gate, the update gate and the candidate, in that order.

    Attributes:
        input_weights: Of shape (observations, 3 × units).
        state_weights: Of shape (units, 3 × units).
        bias: Of shape (3 × units,). It is added to the observation's share.
        head: The perceptron. It reads the new state and then the observation.
        enable: What becomes of the perceptron's output for EN.
    """

    input_weights: Singles
    state_weights: Singles
    bias: Singles
    head: Network
    enable: EnableRule

    @property
    def record(self) -> dict[str, Any]:
        """The `training_record` of the environment on which it was trained."""
        return self.head.record

    @property
    def memory(self) -> int:
        """The numbers of state for each board: the GRU's units, then the two of `enable`."""
        return len(self.state_weights) + 2

    def outputs(self, rows: NDArray[Any], memory: NDArray[Any]) -> Singles:
        """Run the GRU and the perceptron for one step.

        Args:
            rows: A batch of observations.
            memory: A row of state for each board, in which the GRU's units are updated.

        Returns:
            The perceptron's values, with one row for each board.
        """
        n = len(self.state_weights)
        seen, state = np.asarray(rows, np.float32), memory[:, :n].astype(np.float32)
        fed = affine(seen, self.input_weights, self.bias)
        kept = affine(state, self.state_weights, np.zeros_like(self.bias))
        gates = gate(fed[:, : 2 * n] + kept[:, : 2 * n])
        candidate = squash(fed[:, 2 * n :] + gates[:, :n] * kept[:, 2 * n :])
        memory[:, :n] = state = state + gates[:, n:] * (candidate - state)
        return self.head.outputs(np.hstack([state, seen]))

    def actions(self, outputs: Singles, memory: NDArray[Any]) -> Singles:
        """Turn the perceptron's values into residual actions.

        Args:
            outputs: What `outputs` returned.
            memory: A row of state for each board, in which EN's two numbers are updated.

        Returns:
            A row of actions for each board.
        """
        actions = outputs.clip(-1, 1)
        actions[:, ENABLE] = np.where(self.enable.level(outputs[:, ENABLE], memory[:, -2:]), 1, -1)
        return actions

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
            state: What the previous call returned, or None at the start.
            episode_start: For each board, whether this observation begins a new episode.
            deterministic: Ignored, since the network has no noise.

        Returns:
            The actions, and the state to pass to the next call.
        """
        memory = np.zeros((len(observation), self.memory)) if state is None else state[0].copy()
        if episode_start is not None:
            memory[np.asarray(episode_start, np.bool_)] = 0
        return self.actions(self.outputs(observation, memory), memory), (memory,)

    def save(self, path: Path) -> None:
        """Write the network as an `.npz` file, whole or not at all.

        Args:
            path: The file to write.
        """
        arrays, about = self.head.as_arrays()
        arrays |= {name: getattr(self, name) for name in ("input_weights", "state_weights", "bias")}
        write_arrays(path, arrays, about | {"format": FORMAT, "enable": vars(self.enable)})

    @classmethod
    def from_arrays(
        cls, path: Path, arrays: dict[str, Singles], about: dict[str, Any]
    ) -> "RecurrentNetwork":
        """Check the content of a file that `save` wrote.

        Args:
            path: The file, for messages.
            arrays: Its arrays, as `read_arrays` returns them.
            about: Its description, likewise.

        Returns:
            The network.

        Raises:
            ValueError: If the parts do not fit each other.
        """
        with as_damage(path):
            cell = arrays["input_weights"], arrays["state_weights"], arrays["bias"]
            n, inputs, rule = len(cell[1]), len(about["observations"]), about.pop("enable")
            if [x.shape for x in cell] != [(inputs, 3 * n), (n, 3 * n), (3 * n,)]:
                raise ValueError("its GRU does not fit its observations")
            if (about["actions"], about["head"]) != ("residual", "clip"):
                raise ValueError("its actions are not residual ones")
            fall, rise = float(rule["fall"]), float(rule["rise"])
            if not np.isfinite([fall, rise]).all():
                raise ValueError("its thresholds for EN are not finite")
            budget = (whole_number(key, rule[key], 1, 2**24) for key in ("burst", "spacing"))
            head = Network.from_arrays(arrays, about, n + inputs)
            return cls(*cell, head, EnableRule(fall, rise, *budget))
