"""The optimiser SOAP: Adam in the eigenbasis of each matrix's gradients (Vyas et al., 2024).

A policy must be right to 0.1 % of the light, from inputs that are nearly collinear. Plain Adam
gets there slowly, and on matrices this small the rotations cost little.
"""

import numpy as np

from backlight_gym.common.arrays import Singles

_MOMENTUM, _MEMORY = 0.9, 0.99  # what an update keeps of the first and the second moments
_BASIS_LASTS, _EARLY_BASES = 40, (5, 15)  # updates


class Soap:
    """The optimiser of one matrix.

    Args:
        shape: The matrix's shape.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._updates = 0
        self._mean, self._square = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
        self._recent: list[Singles] = []  # the gradients that the covariances still lack
        self._covariances = [np.zeros((n, n), np.float32) for n in shape]
        self._bases = [np.eye(n, dtype=np.float32) for n in shape]

    def direction(self, gradient: Singles) -> Singles:
        """Take in a gradient, and find the next step.

        Args:
            gradient: The loss's gradient, in the matrix's shape.

        Returns:
            What to subtract from the matrix, at a learning rate of 1.
        """
        self._recent.append(gradient)
        if self._updates % _BASIS_LASTS == 0 or self._updates in _EARLY_BASES:
            self._renew_bases()
        self._updates += 1
        left, right = self._bases
        self._mean += (1 - _MOMENTUM) * (gradient - self._mean)
        self._square += (1 - _MEMORY) * ((left.T @ gradient @ right) ** 2 - self._square)
        spread = np.sqrt(self._square / (1 - _MEMORY**self._updates)) + 1e-8
        step = ((left.T @ self._mean @ right) / spread).clip(-1, 1)
        return np.asarray(left @ step @ right.T)

    def _renew_bases(self) -> None:
        """Find the eigenvectors anew, and carry the second moments over to them."""
        sides = np.hstack(self._recent), np.vstack(self._recent).T
        for covariance, side in zip(self._covariances, sides, strict=True):
            covariance *= _MEMORY ** len(self._recent)
            covariance += side @ side.T
        self._recent.clear()
        old, self._bases = self._bases, [np.linalg.eigh(c)[1] for c in self._covariances]
        left, right = ((a.T @ b) ** 2 for a, b in zip(old, self._bases, strict=True))
        self._square = left.T @ self._square @ right
