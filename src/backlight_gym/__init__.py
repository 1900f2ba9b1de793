"""Cycle-accurate twins of backlight controllers, as Gymnasium environments."""

from backlight_gym import _old_paths
from backlight_gym.agents.evaluation.benchmarking import benchmark
from backlight_gym.agents.evaluation.comparison import evaluate
from backlight_gym.agents.evaluation.results import load_result
from backlight_gym.agents.loading import load_policy
from backlight_gym.agents.training.learning import train
from backlight_gym.common.version import VERSION
from backlight_gym.configs.readers.board import load_board
from backlight_gym.envs.control.observations import observation_term
from backlight_gym.envs.control.step import Step
from backlight_gym.envs.tasks.costs import cost_term
from backlight_gym.envs.factories import make_sb3_env
from backlight_gym.envs.registry import register
from backlight_gym.twin.timeline import Fault
from backlight_gym.lab.captures import replay
from backlight_gym.lab.fitting import fit
from backlight_gym.lab.loop import measure_loop
from backlight_gym.lab.scenarios import load_scenario, load_scenarios, run_scenario, write_junit
from backlight_gym.lab.sweeps import load_sweep, sweep
from backlight_gym.lab.verification import verify
from backlight_gym.twin.batch import TwinBatch
from backlight_gym.twin.engine.events import Event
from backlight_gym.twin.model.board import Board
from backlight_gym.twin.model.chip import Chip
from backlight_gym.twin.model.design import BoardWarning
from backlight_gym.twin.model.measurements import Measurements
from backlight_gym.twin.model.waves import SupplyWave
from backlight_gym.twin.single import Twin

__version__ = VERSION
__all__ = [
    "Board",
    "BoardWarning",
    "Chip",
    "Event",
    "Fault",
    "Measurements",
    "Step",
    "SupplyWave",
    "Twin",
    "TwinBatch",
    "benchmark",
    "evaluate",
    "load_result",
    "load_board",
    "load_policy",
    "make_sb3_env",
    "cost_term",
    "observation_term",
    "train",
    "replay",
    "load_scenario",
    "load_scenarios",
    "run_scenario",
    "write_junit",
    "load_sweep",
    "sweep",
    "measure_loop",
    "verify",
    "fit",
]

_old_paths.install()
register()
