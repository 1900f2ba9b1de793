"""A `Truth` that Python steps by itself, over the control loop's blocks."""

from backlight_gym.common.arrays import Floats, Ints
from backlight_gym.envs.control import truth
from backlight_gym.envs.control.history import History, HistoryState
from backlight_gym.envs.control.truth import Damage, TruthState, assess, follow_truth
from backlight_gym.envs.perception.lightness import to_signal
from backlight_gym.twin.engine.jit import kernel
from backlight_gym.twin.model.measurements import Measurements


@kernel
def _follow(state: TruthState, lights: Floats, history: HistoryState) -> None:
    for i in range(len(lights)):
        follow_truth(state, i, lights[i], history)


@kernel
def _assess(state: TruthState) -> None:
    for i in range(len(state.records)):
        assess(state, i)


class Truth(truth.Truth):
    """The hidden state of a batch, as the entries of a privileged observation.

    Args:
        damage: The faults of its boards.
    """

    def __init__(self, damage: Damage) -> None:
        super().__init__(damage)
        self._light = 0.0 * damage.intact[:, 0]

    def reset(self, boards: Ints) -> None:
        """Begin anew on some boards.

        Args:
            boards: Their indices.
        """
        super().reset(boards)
        self._light[boards] = 0

    def push(self, m: Measurements, history: History) -> None:
        """Take in a step, before the faults move on.

        Args:
            m: What the twins measured over it.
            history: The commands, up to that step's.
        """
        self._light[:], self.state.marked[:] = m.light_seen, m.marked
        _follow(self.state, self._light, history.state)

    def entries(self) -> dict[str, Floats]:
        """Read the state.

        Returns:
            The entries whose names begin with `true_`.
        """
        _assess(self.state)
        fields = "gain", "capacity", "faulty", "latched"
        hidden = {f"true_{name}": self.state.records[name].copy() for name in fields}
        return {"true_light": to_signal(self._light), **hidden}
