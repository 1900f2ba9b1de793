"""Fitting a board's values to measurements of a real one. See docs/fitting.md."""

from backlight_gym.lab.fitting.fitting import fit
from backlight_gym.lab.fitting.result import Agreement, Fit, FittedValue

__all__ = ["Agreement", "Fit", "FittedValue", "fit"]
