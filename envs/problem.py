"""All that defines an environment, apart from its state."""

from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np

from backlight_gym.common.arrays import Floats
from backlight_gym.common.errors import unknown
from backlight_gym.common.keywords import refuse_misspelt
from backlight_gym.configs.readers.task import TaskSource, load_task
from backlight_gym.envs.control.actions import ACTION_MODES, Actions
from backlight_gym.envs.control.delay_line import steps_in
from backlight_gym.envs.control.dimmer import measure_dimmer
from backlight_gym.envs.control.observations import (
    OBSERVATION_LEVELS,
    OBSERVATIONS,
    observation_names,
)
from backlight_gym.envs.control.step import Setup
from backlight_gym.envs.tasks.costs import COMFORT_COSTS, COSTS
from backlight_gym.envs.tasks.designs import Designs, OwnBoards
from backlight_gym.envs.tasks.faults import OwnFaults, own_faults
from backlight_gym.envs.tasks.targets import OwnTarget, own_target
from backlight_gym.envs.terms import RewardFunction
from backlight_gym.twin.model.board import Board

MOST_STEPS = 1_000_000  # in an episode
MOST_DELAY = 10_000  # steps by which the sensors are late
MOST_BYTES = 2**32  # that a batch of environments may take
#: The tables of a task that only say what an episode draws.
DRAWN_TABLES = ("hidden", "target", "faults", "supply")


class Problem:
    """A task on a board, with an observation level and an action mode.

    Args:
        benchmark: The shipped task behind the environment's id.
        board: In place of the task's: a name, a TOML file, a `Board`, a list of them or `f(rng)`.
        overrides: Values for that board, by dotted key.
        task: A TOML file, or a dictionary like one, that is laid over the shipped task.
        observation: The observation level: `"sensors"`, `"blind"` or `"privileged"`.
        actions: The action mode: `"absolute"`, `"residual"` or `"discrete"`.
        control_period: The length of a step, s, in place of the task's.
        duration: The length of an episode, s, in place of the task's.
        target: The light at each step, rows of time and light, a CSV file of either, `f(time)` or
            `f(times, rng)`, in place of the task's random targets.
        faults: A list of `Fault`, or `f(rng)` that returns one, in place of the task's.
        reward: Weights for the task's costs, or a function from a step's `info` to its reward.
        **misspelt: Any other keyword is refused, with the nearest one named.

    Attributes:
        board: The nominal board.
        designs: The boards around which episodes draw their own.
        period: The length of a step, s.
        steps: The number of steps in an episode.
        delay: The number of steps by which the sensors are late.
        times: The start of each step, and the episode's end, s.
        dimmer: The nominal board's dimming curves.
        costs: The task's cost terms. The first is `tracking`.
        observations: The observation's terms.
        observation_names: Their names.
        setup: The constants that the terms read.

    Raises:
        TypeError: If a keyword is unknown.
        ValueError: If a value is wrong, or the task does not fit the board.
    """

    def __init__(
        self,
        benchmark: str,
        *,
        board: OwnBoards | None = None,
        overrides: Mapping[str, Any] | None = None,
        task: TaskSource | None = None,
        observation: str = "sensors",
        actions: str = "absolute",
        control_period: float | str | None = None,
        duration: float | str | None = None,
        target: OwnTarget | None = None,
        faults: OwnFaults | None = None,
        reward: Mapping[str, Any] | RewardFunction | None = None,
        **misspelt: Any,
    ) -> None:
        refuse_misspelt(Problem.__init__, misspelt)
        observation = "sensors" if observation == "default" else observation
        if observation not in OBSERVATION_LEVELS:
            raise unknown("observation", observation, OBSERVATION_LEVELS)
        if actions not in ACTION_MODES:
            raise unknown("actions", actions, ACTION_MODES)
        if not (reward is None or callable(reward) or isinstance(reward, Mapping)):
            raise ValueError(f"reward must be a function or a dict of weights, got {reward!r:.60}")
        self.benchmark, self.observation = benchmark, observation
        self.reward = reward if callable(reward) else None
        changes = {"control_period": control_period, "duration": duration}
        given = changes | {"reward": None if callable(reward) else reward}
        self.task = load_task(
            benchmark,
            *([] if task is None else [task]),
            overrides={key: value for key, value in given.items() if value is not None},
            costs=COSTS,
            observations=OBSERVATIONS,
        )
        self._first_task = self.task
        self.designs = Designs(board, self.task.board, overrides)
        self.board = self.designs.nominal
        self._check_fit(drawn_faults=faults is None)
        self._divide_time()

        # A function is called at each reset. All else is read and checked once.
        unused = np.random.default_rng(0)
        self.target, self.faults = target, faults
        if target is not None and not callable(target):
            self.target = own_target(target, self.times, unused)
        if faults is not None and not callable(faults):
            self.faults = own_faults(faults, self.board, unused)

        self.dimmer = measure_dimmer(self.board, self.task.pwm_frequency, self.task.frequency_range)
        self.actions = Actions(actions, self.dimmer)
        self._choose_terms()

    def with_task(self, task: TaskSource) -> "Problem":
        """Make a problem that draws other episodes, and is otherwise the same.

        Args:
            task: A TOML file, or a dictionary like one. It is laid over the task with which the
                first problem was made, so changes do not add up.

        Returns:
            The new problem.

        Raises:
            ValueError: If a value is wrong, or lies outside `DRAWN_TABLES`, or would have no
                effect because the user's own target or faults replace the task's.
        """
        first, changed = self._first_task, copy(self)
        changed.task = load_task(first.model_dump(), task, costs=COSTS, observations=OBSERVATIONS)
        own = {"target": self.target, "faults": self.faults}
        for key in (key for key, value in changed.task if value != getattr(first, key)):
            if key not in (*DRAWN_TABLES, "summary"):
                raise ValueError(
                    f"only a task's {', '.join(DRAWN_TABLES)} can change between episodes; "
                    f"for another {key}, make another environment"
                )
            if own.get(key) is not None:
                raise ValueError(f"the keyword {key} replaces the task's [{key}]")
        changed._check_fit(drawn_faults=self.faults is None)
        return changed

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

    def _divide_time(self) -> None:
        task = self.task
        self.period = task.control_period
        self.steps = steps_in(task.duration, self.period)
        if self.period > task.duration or self.steps > MOST_STEPS:
            raise ValueError(
                f"control_period must divide the task's {task.duration:g} s "
                f"into 1 to {MOST_STEPS:,} steps"
            )
        if task.sensors.delay > MOST_DELAY * self.period:
            raise ValueError(
                f"sensors.delay may be at most {MOST_DELAY:,} control periods, "
                f"which is {MOST_DELAY * self.period:g} s"
            )
        self.delay = steps_in(task.sensors.delay, self.period)
        self.times: Floats = np.arange(self.steps + 1, dtype=np.float64) * self.period

    def _choose_terms(self) -> None:
        task, dimmer = self.task, self.dimmer
        idle = () if self.scores_comfort else COMFORT_COSTS
        self.costs = tuple(COSTS[name] for name in task.reward.weights if name not in idle)
        listed = [name for name, wanted in task.observations.items() if wanted]
        self.observation_names = observation_names(
            self.observation, self.board, self.actions.names, listed
        )
        if not self.observation_names:
            raise ValueError(f"the task lists no observation at the level {self.observation!r}")
        self.observations = tuple(OBSERVATIONS[name] for name in self.observation_names)
        self.setup = Setup(
            self.period,
            task.time_scale,
            task.back_off,
            task.start_up,
            self.board["vin"],
            dimmer.full_output,
            dimmer.full_power,
            *dimmer.band,
            task.limits.supply,
            task.limits.die,
            task.grace,
            task.excuse_faults,
            task.fold_back,
        )

    @property
    def scores_comfort(self) -> bool:
        """Whether the task has the costs `flicker`, `audible` and `power`."""
        return self.dimmer.tunable or any(self.task.reward.weights[x] for x in COMFORT_COSTS)

    def chopper(self, board: Board) -> float:
        """Find the rate at which a chip chops the light by itself.

        Args:
            board: An episode's board.

        Returns:
            The rate, Hz, or 0 where the light follows the PWM pin.
        """
        if board.dimming == "mixed":
            return board["silicon.f_chop"]
        return self.dimmer.dimming.frequency or 0.0

    def check_batch(self, count: int) -> None:
        """Check that a batch of these environments stays within `MOST_BYTES`.

        Args:
            count: The number of environments.

        Raises:
            ValueError: If it would not.
        """
        faults, terms = self.task.faults, (*self.costs, *self.observations)
        numbers = 5_000  # a twin's state, its event log and its board
        numbers += 4 * self.steps  # the target, twice, and the noise
        numbers += 8 * self.delay + 4 * steps_in(1 / self.dimmer.band[0], self.period)
        numbers += sum(term.memory_size(self.setup) for term in terms)
        numbers += 30 * max(faults.count) * faults.spells[1] * self.board.loads
        if supply := self.task.supply:
            numbers += int(50 * self.task.duration / sum(supply.segment))
        if count * numbers * 8 > MOST_BYTES:
            raise ValueError(
                f"{count:,} environments of {self.steps:,} steps would take more than "
                f"{MOST_BYTES >> 30} GB; at most {MOST_BYTES // (numbers * 8):,} fit"
            )


#: The keywords that define an environment.
ENVIRONMENT_KEYWORDS = tuple(Problem.__init__.__kwdefaults__ or ())
