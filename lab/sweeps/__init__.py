"""A scenario over many boards, on one machine or a cluster."""

from backlight_gym.lab.sweeps.result import Sweep, load_sweep
from backlight_gym.lab.sweeps.sweeping import sweep

__all__ = ["Sweep", "load_sweep", "sweep"]
