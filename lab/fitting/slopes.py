"""How readings depend on the unknowns, without what only seems to.

The slightest change of a value reshuffles a pattern of skipped pulses, or of a lamp's crests. That
looks like a slope, but does not grow with the step, so two lengths of step tell it from one.
"""

from typing import NamedTuple

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.lab.fitting.biases import Biases, discounted
from backlight_gym.lab.fitting.model import Model

_FURTHER, _RETRIES = 3.0, 3
_SMOOTH = 1.0  # deviations of a reading, by which the two steps may differ in all


class Slopes(NamedTuple):
    """The weighted derivatives of all readings.

    Attributes:
        values: As (readings, unknowns).
        scatter: The size of the false part of each.
        weights: The factor that each reading has got.
    """

    values: Floats
    scatter: Floats
    weights: Floats

    @classmethod
    def measure(
        cls, model: Model, x: Floats, steps: Floats, weights: Floats, biases: Biases
    ) -> "Slopes":
        """Measure them on the twin.

        Args:
            model: The data and the unknowns.
            x: The place.
            steps: The shorter steps.
            weights: The factor of each reading. It is cut where the twin scatters beyond the noise.
            biases: The errors that last, of which the slopes are to be free.

        Returns:
            The slopes.
        """
        near, far = (model.slopes(x, steps * n)[1] for n in (1, _FURTHER))
        for _ in range(
            _RETRIES
        ):  # a long step may reach a cliff, such as OVP, which a short one avoids
            roughness = np.linalg.norm((near - far) * weights[:, None], axis=0) * steps
            if roughness.max() < _SMOOTH:
                break
            nearer = model.slopes(x, steps / _FURTHER)[1]
            then = np.linalg.norm((nearer - near) * weights[:, None], axis=0) * steps / _FURTHER
            # Scatter does not shrink with the step. A cliff does, once the far step is short of it.
            cliffs = (roughness >= _SMOOTH) & (then < roughness / 2)
            near, far = np.where(cliffs, nearer, near), np.where(cliffs, near, far)
            steps = np.where(cliffs, steps / _FURTHER, steps)
            if not cliffs.any():
                break
        jitter = np.max(np.abs(near - far) * steps, axis=1) * weights
        weights = weights / (1 + jitter**2)
        scatter = (near - far) / np.hypot(1, _FURTHER)
        return cls(discounted(far, weights, biases), discounted(scatter, weights, biases), weights)

    def information(self, part: slice) -> Floats:
        """Work out what some readings say of the unknowns.

        Args:
            part: Those of one series, so that its scatter takes nothing from the others.

        Returns:
            Fisher's information, less twice what the scatter adds to it.
        """
        values, false = self.values[part], 2 * np.sum(self.scatter[part] ** 2, axis=0)
        sizes = np.sqrt(np.sum(values**2, axis=0)) + 1e-150
        scale = np.outer(sizes, sizes)
        strengths, directions = np.linalg.eigh((values.T @ values - np.diag(false)) / scale)
        return np.asarray(directions * np.maximum(strengths, 0.0) @ directions.T * scale)
