"""The hidden state, for the privileged observation."""

import numpy as np

from backlight_gym.common.arrays import Floats, Ints
from backlight_gym.envs.control.history import NOMINAL, TRUSTED, History
from backlight_gym.envs.perception.lightness import to_signal
from backlight_gym.envs.tasks.injector import Damage
from backlight_gym.twin.model.measurements import Measurements


class Truth:
    """`capacity` is the share of the light that faults and marks leave; `gain` is all the rest."""

    def __init__(self, damage: Damage) -> None:
        self._damage = damage
        count = len(damage.faulty)
        self._light = np.zeros(count)
        self._gain = np.zeros(count)  # octaves
        self._steady_capacity = np.zeros(count)
        self._marked = np.zeros_like(damage.faulty)

    def reset(self, boards: Ints) -> None:
        for array in (self._light, self._gain, self._steady_capacity, self._marked):
            array[boards] = 0

    def _capacity(self) -> Floats:
        return np.asarray((self._damage.intact * ~self._marked).mean(axis=1))

    def push(self, m: Measurements, history: History) -> None:
        """Take in a step, before the faults move on."""
        self._light, self._marked = m.light_seen.copy(), m.marked.copy()
        capacity = self._capacity()
        expected, valid = history.expected[:, NOMINAL, 0], history.expected[:, TRUSTED, 0] > 0
        valid &= (capacity == self._steady_capacity) & (capacity * self._light > 0)
        ratio = np.divide(self._light, expected * capacity, np.ones_like(expected), where=valid)
        self._gain = np.where(valid, np.log2(ratio), self._gain)
        self._steady_capacity = capacity

    def entries(self) -> dict[str, Floats]:
        return {
            "true_light": to_signal(self._light),
            "true_gain": self._gain,
            "true_capacity": self._capacity(),
            "true_faulty": self._damage.faulty.mean(axis=1),
            "true_latched": (self._marked & ~self._damage.faulty).mean(axis=1),
        }
