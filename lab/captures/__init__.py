"""Logic-analyser, oscilloscope and SPICE waveforms, and their replay on a twin."""

from backlight_gym.envs.perception.analysis import Flicker
from backlight_gym.lab.captures.capture import Capture
from backlight_gym.lab.captures.opening import open_capture
from backlight_gym.lab.captures.replaying import replay
from backlight_gym.lab.captures.result import Input, Replay
from backlight_gym.lab.rules import Violation

__all__ = ["Capture", "Flicker", "Input", "Replay", "Violation", "open_capture", "replay"]
