"""The batch of episodes behind the single, vector and Stable-Baselines3 front ends."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from backlight_gym.common.arrays import Floats, Ints, Mask, Singles
from backlight_gym.common.checks import whole_number
from backlight_gym.envs.compiled_step import CompiledStep, StepState
from backlight_gym.envs.control.dimmer import Command
from backlight_gym.envs.control.loop import ControlLoop
from backlight_gym.envs.control.truth import is_impaired
from backlight_gym.envs.control.wiring import Wiring
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.tasks.episodes import Episode
from backlight_gym.envs.tasks.injector import FaultInjector
from backlight_gym.envs.tasks.reward import Scorer
from backlight_gym.twin.batch import BoardState, TwinBatch
from backlight_gym.twin.model.measurements import Measurements
from backlight_gym.twin.timeline import nanoseconds


class Core:
    """Plays one episode on each board of a batch. A step is one call of compiled code.

    Every array has the boards on its first axis, and none that a method returns is reused.

    Args:
        problem: What the episodes are of.
        count: The number of boards.
        threads: How many threads share the twins' work.

    Attributes:
        twins: The boards.
        episodes: Each board's present episode, by index.
        steps: The number of steps that each has made in it.
        limits: The step at which each episode is cut. Front ends may shorten it after a reset.
        damage: The harm that the present faults do.
        sensors: The readings, for firmware that does not go through observations.
        info_names: The keys of a step's `info`.

    Raises:
        ValueError: If so many boards would take more memory than the limit.
    """

    def __init__(self, problem: Problem, count: int, threads: int = 1) -> None:
        problem.check_batch(whole_number("the number of environments", count, 1))
        self.problem = problem
        self.twins = TwinBatch([problem.board] * count, threads=threads, extremes=False)
        self.episodes: dict[int, Episode] = {}
        self.steps, self.limits = np.zeros(count, np.int64), np.zeros(count, np.int64)
        self._loop = ControlLoop(problem, count)
        self.damage, self.sensors = self._loop.damage, self._loop.state.sensors
        self._injector = FaultInjector(self.twins, problem.period, self.damage)
        self._scorer = Scorer(problem, self._loop)
        self.info_names = self._scorer.names
        self._state = StepState(
            problem.actions.decoder,
            Command.blank(count),
            Wiring.of(problem, self.twins.port()),
            self._loop.state,
            self._injector.queues,
            self._scorer.prices,
            self.steps,
            np.zeros((count, problem.steps + 1)),
            np.zeros(count),
        )
        self._step = CompiledStep(self.twins, problem.period)
        self._has_own_terms = any(term.function for term in (*problem.costs, *problem.observations))
        self._measurements: Measurements | None = None
        self._observations: Singles | None = None  # of the last step, until they are handed out

    @property
    def ended(self) -> Mask:
        """Whether each board's episode has reached its limit."""
        return self.steps >= self.limits

    @property
    def impaired(self) -> Mask:
        """Whether each board has a fault, a load that is switched off, or a low supply."""
        return is_impaired(self.problem, self.measurements) | self.damage.faulty.any(axis=1)

    @property
    def measurements(self) -> Measurements:
        """All that the twins measured in the last step."""
        if self._measurements is None:
            self._measurements = self.twins.last_span()
        return self._measurements

    def reset(self, boards: Ints, episodes: Sequence[Episode]) -> None:
        """Begin an episode on each of some boards. The others are not disturbed.

        Args:
            boards: Their indices.
            episodes: An episode for each.
        """
        problem, state, twins = self.problem, self._state, self.twins
        self._measurements, self._observations = self.measurements, None
        twins.reset([episode.board for episode in episodes], boards=boards)
        if problem.dimmer.tunable:  # a step does not check that each board can follow this
            twins.set(pwm_frequency=problem.dimmer.band[1], boards=boards)
        if "pwm_frequency" in problem.board.inputs:
            twins.set(pwm_frequency=problem.task.pwm_frequency, boards=boards)
        twins.delay_timer([episode.pwm_phase for episode in episodes], boards=boards)
        self._take_up(boards, episodes)
        self.steps[boards] = 0
        state.target[boards] = state.targets[boards, 0]
        seeds = [episode.noise_seed for episode in episodes]
        self._loop.reset(boards, seeds, twins.last_span(), state.target[boards])
        state.loop.truth.records["chopper"][boards] = [problem.chopper(e.board) for e in episodes]
        self._scorer.reset(boards)
        self._injector.update(self.steps)

    def memories(self) -> list[NDArray[Any]]:
        """List what the boards keep from step to step, beside their twins and their episodes.

        Returns:
            The arrays themselves, each with the boards on its first axis.
        """
        return [self.steps, self._state.target, self._state.prices.memory, *self._loop.memories()]

    def resume(
        self,
        boards: Ints,
        twin: BoardState,
        memories: Sequence[NDArray[Any]],
        episodes: Sequence[Episode],
    ) -> None:
        """Put some boards at one point of an episode. The others are not disturbed.

        Args:
            boards: Their indices.
            twin: The twin at that point.
            memories: That board's row of each of `memories`.
            episodes: An episode for each board. They may differ only after that point.
        """
        self._measurements = self._observations = None
        self.twins.copy_in(twin, boards)
        self._take_up(boards, episodes)
        for array, row in zip(self.memories(), memories, strict=True):
            array[boards] = row
        self._loop.redraw_noise(boards, [episode.noise_seed for episode in episodes])
        for i in boards.tolist():
            self._injector.skip_to(i, self.steps[i])

    def _take_up(self, boards: Ints, episodes: Sequence[Episode]) -> None:
        """Queue what the episodes have in store."""
        for i, episode in zip(boards.tolist(), episodes, strict=True):
            self.episodes[i], self._state.targets[i] = episode, episode.target
            self._injector.reset(i, episode.faults, episode.supply)
        self._state = self._state._replace(faults=self._injector.queues)
        self.limits[boards] = self.problem.steps

    def require_reset(self) -> None:
        """Check that every board has an episode.

        Raises:
            ResetNeeded: If one has none.
        """
        if len(self.episodes) < len(self.steps):
            raise ResetNeeded("call reset() before step()")

    def step(self, actions: Floats) -> tuple[Floats, dict[str, Floats]]:
        """Apply actions for one control period.

        Args:
            actions: As `Actions.check` returns them.

        Returns:
            The rewards, and the `info` with one value a board in each entry.
        """
        table = self.advance(actions)
        return table[-1], dict(zip(self.info_names, table[:-1], strict=True))

    def advance(self, actions: Floats) -> Floats:
        """Do as `step` does, for a front end that lays out the `info` in its own way.

        Args:
            actions: As `Actions.check` returns them.

        Returns:
            A row for each of `info_names` and a last one of rewards, with a column for each board.
        """
        rows = self.problem.actions.rows(actions, len(self.steps))
        observations, table = self._loop.blank_observations(), self._scorer.blank_table()
        self._measurements = None
        self._step(self._state, rows, observations, table)
        return self._complete(observations, table)

    def step_with(
        self, drive: Callable[[Floats, int], Command]
    ) -> tuple[Floats, dict[str, Floats]]:
        """Make a step in which something other than an action drives the pins.

        Args:
            drive: Takes each board's target and the control period, ns. It runs the twins for that
                long, as one span, and returns the command that is nearest to what the pins did.

        Returns:
            What `step` returns.
        """
        state = self._state
        command = drive(state.target, nanoseconds(self.problem.period))
        for field, values in zip(state.command, command, strict=True):
            field[:] = values
        observations, table = self._loop.blank_observations(), self._scorer.blank_table()
        self._measurements = None
        self._step.finish(state, observations, table)
        table = self._complete(observations, table)
        return table[-1], dict(zip(self.info_names, table[:-1], strict=True))

    def _complete(self, observations: Singles, table: Floats) -> Floats:
        """Add the user's own terms to a step, and keep its observations."""
        if self._has_own_terms:
            self._loop.measurements = self.measurements
            self._loop.add_own(observations, stepped=True)
        self._scorer.add_own(table)
        self._observations = observations
        return table

    def observe(self) -> Singles:
        """Get the observations for the coming step.

        Returns:
            A row for each board.
        """
        observations, self._observations = self._observations, None
        return self._loop.observe() if observations is None else observations

    def reset_info(self) -> Floats:
        """Get the `info` of boards that have just been reset. Their costs are 0.

        Returns:
            A table like that of `advance`. Only those boards' columns have a meaning.
        """
        return self._scorer.facts_only()
