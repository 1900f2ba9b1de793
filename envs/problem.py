"""All that defines an environment, apart from its state."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.errors import unknown
from backlight_gym.common.files import Source
from backlight_gym.configs.readers.board import load_board
from backlight_gym.configs.readers.task import load_task
from backlight_gym.envs.control.actions import ACTION_MODES, Actions
from backlight_gym.envs.control.delay_line import steps_in
from backlight_gym.envs.control.dimmer import measure_dimmer
from backlight_gym.envs.control.observations import OBSERVATION_LEVELS, observation_names
from backlight_gym.envs.tasks.faults import OwnFaults, own_faults
from backlight_gym.envs.tasks.reward import RewardFunction
from backlight_gym.envs.tasks.targets import OwnTarget, own_target
from backlight_gym.twin.model.board import Board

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
        duration: Seconds an episode, in place of the task's.
        target: Light at each step, rows of time and light, a CSV file of either, `f(time)` or
            `f(times, rng)`, in place of the task's random targets.
        faults: A list of `Fault`, or `f(rng)` that returns one, in place of the task's.
        reward: Weights in place of the task's, or a function from a step's `info` to its reward.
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
        duration: float | str | None = None,
        target: OwnTarget | None = None,
        faults: OwnFaults | None = None,
        reward: Mapping[str, Any] | RewardFunction | None = None,
        **misspelt: Any,
    ) -> None:
        for name in misspelt:
            raise TypeError(str(unknown("keyword", name, _KEYWORDS)))
        observation = "sensors" if observation == "default" else observation
        if observation not in OBSERVATION_LEVELS:
            raise unknown("observation", observation, OBSERVATION_LEVELS)
        if actions not in ACTION_MODES:
            raise unknown("actions", actions, ACTION_MODES)
        if not (reward is None or callable(reward) or isinstance(reward, Mapping)):
            raise ValueError(f"reward must be a function or a dict of weights, got {reward!r:.60}")
        self.benchmark = benchmark
        self.reward = reward if callable(reward) else None
        changes = {"control_period": control_period, "duration": duration}
        given = changes | {"reward": None if callable(reward) else reward}
        self.task = load_task(
            benchmark,
            *([] if task is None else [task]),
            overrides={key: value for key, value in given.items() if value is not None},
        )
        self.board = load_board(self.task.board if board is None else board, overrides)
        self._check_fit(drawn_faults=faults is None)

        self.period = self.task.control_period
        self.steps = steps_in(self.task.duration, self.period)
        self.delay = steps_in(self.task.sensors.delay, self.period)  # of the sensors
        if self.period > self.task.duration or self.steps > MOST_STEPS:
            raise ValueError(
                f"control_period must divide the task's {self.task.duration:g} s "
                f"into 1 to {MOST_STEPS:,} steps"
            )
        self.times: Floats = np.arange(self.steps + 1, dtype=np.float64) * self.period
        # A function is called at each reset. All else is read and checked once.
        unused = np.random.default_rng(0)
        self.target, self.faults = target, faults
        if target is not None and not callable(target):
            self.target = own_target(target, self.times, unused)
        if faults is not None and not callable(faults):
            self.faults = own_faults(faults, self.board, unused)

        self.dimmer = measure_dimmer(self.board, self.task.pwm_frequency, self.task.frequency_range)
        self.actions = Actions(actions, self.dimmer)
        self.observation = observation
        self.observation_names = observation_names(observation, self.board, self.actions.names)

    @property
    def scores_comfort(self) -> bool:
        weights = self.task.reward
        return self.dimmer.tunable or weights.flicker + weights.audible + weights.power > 0

    def _check_fit(self, drawn_faults: bool) -> None:
        task, board = self.task, self.board
        if task.frequency_range and "pwm_frequency" not in board.inputs:
            raise ValueError(
                f"this task sets the PWM frequency, and {board.dimming!r} dimming has no PWM input"
            )
        if drawn_faults and any(count and odds for count, odds in task.faults.count.items()):
            for kind in task.faults.kinds.keys() - set(board.topology.faults):
                raise ValueError(
                    f"the task has the fault {kind!r}, and {board.chip.name} has only "
                    f"{', '.join(board.topology.faults)}"
                )


_KEYWORDS = [*(Problem.__init__.__kwdefaults__ or ()), "render_mode"]
