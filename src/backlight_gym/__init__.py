"""Cycle-accurate twins of backlight controllers, as Gymnasium environments."""

from backlight_gym.agents.evaluation import evaluate
from backlight_gym.agents.loading import load_policy
from backlight_gym.agents.training import train
from backlight_gym.configs.board_file import load_board
from backlight_gym.envs.factories import make_sb3_env
from backlight_gym.envs.faults import Fault
from backlight_gym.envs.registry import register
from backlight_gym.lab.captures import replay
from backlight_gym.lab.scenarios import load_scenario, load_scenarios, run_scenario, write_junit
from backlight_gym.lab.sweeps import load_sweep, sweep
from backlight_gym.twin.batch import TwinBatch
from backlight_gym.twin.board import Board
from backlight_gym.twin.chip import Chip
from backlight_gym.twin.design import BoardWarning
from backlight_gym.twin.events import Event
from backlight_gym.twin.measurements import Measurements
from backlight_gym.twin.single import Twin
from backlight_gym.twin.version import VERSION

__version__ = VERSION
__all__ = [
    "Board",
    "BoardWarning",
    "Chip",
    "Event",
    "Fault",
    "Measurements",
    "Twin",
    "TwinBatch",
    "evaluate",
    "load_board",
    "load_policy",
    "make_sb3_env",
    "train",
    "replay",
    "load_scenario",
    "load_scenarios",
    "run_scenario",
    "write_junit",
    "load_sweep",
    "sweep",
]

register()
