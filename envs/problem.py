"""All that defines an environment, apart from its state."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from backlight_gym.configs.board_file import load_board
from backlight_gym.configs.files import Source
from backlight_gym.configs.task_file import load_task
from backlight_gym.envs.actions import ACTION_MODES, Actions
from backlight_gym.envs.dimmer import measure_dimmer
from backlight_gym.envs.observations import OBSERVATION_LEVELS, observation_names
from backlight_gym.twin.arrays import Floats
from backlight_gym.twin.board import Board
from backlight_gym.twin.keys import unknown

MOST_STEPS = 1_000_000  # in an episode


class Problem:
    """A task on a board, with an observation level and an action mode.

    Args:
        benchmark: The shipped task behind the environment's id.
        board: A shipped board's name, a TOML file or a `Board`, in place of the task's.
        overrides: Dotted values for that board.
        task: A TOML file, laid over the shipped task.
        observation: `"sensors"`, `"blind"` or `"privileged"`.
        actions: `"absolute"`, `"residual"` or `"discrete"`.
        control_period: Seconds a step, in place of the task's.
    """

    def __init__(
        self,
        benchmark: str,
        *,
        board: Source | Board | None = None,
        overrides: Mapping[str, Any] | None = None,
        task: Source | None = None,
        observation: str = "sensors",
        actions: str = "absolute",
        control_period: float | str | None = None,
        **misspelt: Any,
    ) -> None:
        for name in misspelt:
            raise TypeError(str(unknown("keyword", name, _KEYWORDS)))
        observation = "sensors" if observation == "default" else observation
        if observation not in OBSERVATION_LEVELS:
            raise unknown("observation", observation, OBSERVATION_LEVELS)
        if actions not in ACTION_MODES:
            raise unknown("actions", actions, ACTION_MODES)
        self.benchmark = benchmark
        changes = {} if control_period is None else {"control_period": control_period}
        self.task = load_task(benchmark, *([] if task is None else [task]), overrides=changes)
        self.board = load_board(self.task.board if board is None else board, overrides)
        for kind in self.task.faults.kinds:
            if kind not in self.board.topology.faults:
                raise ValueError(
                    f"the task has the fault {kind!r}, and {self.board.chip.name} has only "
                    f"{', '.join(self.board.topology.faults)}"
                )

        self.period = self.task.control_period
        self.steps = math.ceil(self.task.duration / self.period - 1e-9)
        if self.period > self.task.duration or self.steps > MOST_STEPS:
            raise ValueError(
                f"control_period must divide the task's {self.task.duration:g} s "
                f"into 1 to {MOST_STEPS:,} steps"
            )
        self.times: Floats = np.arange(self.steps + 1, dtype=np.float64) * self.period
        self.dimmer = measure_dimmer(self.board, self.task.pwm_frequency)
        self.actions = Actions(actions, self.dimmer)
        self.observation = observation
        self.observation_names = observation_names(observation, self.board)


_KEYWORDS = [*(Problem.__init__.__kwdefaults__ or ()), "render_mode"]
