"""Switch-level ngspice netlists of a board. See docs/spice.md."""

from backlight_gym.lab.spice.ngspice import NgspiceError, simulate
from backlight_gym.lab.spice.stimulus import Stimulus
from backlight_gym.lab.spice.waveforms import Waveforms
from backlight_gym.lab.spice.writer import netlist, start_up

__all__ = ["NgspiceError", "Stimulus", "Waveforms", "netlist", "simulate", "start_up"]
