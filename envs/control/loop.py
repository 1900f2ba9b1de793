"""The control loop: firmware's side of a step, from an action to the next observation.

It knows nothing of episodes or rewards. An environment runs its kernels inside one compiled step,
and a scenario with a policy in the loop calls the same kernels through `ControlLoop`.
"""

from collections import ChainMap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from backlight_gym.common.arrays import Floats, Ints, Records, Singles, record_type
from backlight_gym.envs.control.delay_line import push
from backlight_gym.envs.control.dimmer import Command
from backlight_gym.envs.control.features import GainEstimator, estimate_gain
from backlight_gym.envs.control.history import History, HistoryState, remember
from backlight_gym.envs.control.observations import BOUND, OBSERVATIONS
from backlight_gym.envs.control.sensors import (
    FAULT_PIN,
    I_IN,
    LIGHT,
    TEMPERATURE,
    V_OUT,
    VIN,
    Sensors,
    SensorState,
    sample,
)
from backlight_gym.envs.control.step import Measured, Readings, Setup, Step, Targets
from backlight_gym.envs.control.truth import Damage, Truth, TruthState, assess, follow_truth
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.terms import block_numbers, own_values
from backlight_gym.twin.engine.jit import clamp, gathering_block, kernel
from backlight_gym.twin.model.measurements import Measurements

_MEASURED = record_type(Measured)
_entry = OBSERVATIONS.call


class LoopState(NamedTuple):
    """A `ControlLoop` as kernels see it. Every array has the boards on its first axis."""

    setup: Setup
    targets: Floats  # a delay line for each board, whose newest entry is the coming step's
    measured: Records
    history: HistoryState
    sensors: SensorState
    estimates: Records
    truth: TruthState
    entries: Ints  # the numbers of the observation's blocks


@gathering_block
def step_of(loop: LoopState, i: int) -> Step:
    """Gather what the terms read of board i."""
    targets, read = loop.targets[i], loop.sensors.pipeline[i, :, -1]
    return Step(
        loop.setup,
        Targets(targets[1], targets[0], targets[-1]),
        loop.measured[i],
        Readings(
            read[LIGHT], read[VIN], read[V_OUT], read[TEMPERATURE], read[FAULT_PIN], read[I_IN]
        ),
        loop.history.records[i],
        loop.estimates[i],
        loop.truth.records[i],
    )


@kernel
def take_in(loop: LoopState, command: Command, target: Floats) -> None:
    """Bring the history, the sensors, the gain and the hidden state up to the end of a step.

    Args:
        loop: The state, in which `measured` and the chip's marks are already the step's.
        command: What was commanded during the step.
        target: The light that the coming step asks of each board.
    """
    history = loop.history
    for i in range(len(target)):
        push(loop.targets[i], target[i])
        remember(history, i, command)
        sample(loop.sensors, i, loop.measured[i])
        estimate_gain(loop.estimates[i], history, loop.sensors, i)
        follow_truth(loop.truth, i, loop.measured[i].light_seen, history)


@kernel
def observe_shipped(loop: LoopState, observations: Singles) -> None:
    """Evaluate the shipped observation terms.

    Args:
        loop: The state, with the faults of the coming step.
        observations: Receives a row for each board. A user's own entries become 0.
    """
    for i in range(len(observations)):
        assess(loop.truth, i)
        step = step_of(loop, i)
        for n in range(len(loop.entries)):
            observations[i, n] = clamp(_entry(loop.entries[n], (step,)), -BOUND, BOUND)


class ControlLoop:
    """What firmware keeps for a batch of boards, and the observations that follow from it.

    Call `reset` once. Then, for each step: `observe`, let a policy act, `decode` its actions, run
    the twins on that command, and `push` what they measured.

    Args:
        problem: The task, the nominal board, the observation level and the action mode.
        count: The number of boards.

    Attributes:
        state: What the kernels work on.
        history: The commands so far.
        damage: The faults that are present. Whoever injects them keeps it up to date.
        measurements: All that the twins measured in the last step, for a user's own terms.
    """

    def __init__(self, problem: Problem, count: int) -> None:
        self._problem, self._all = problem, np.arange(count)
        self.history, self.damage = History(problem, count), Damage(count, problem.board.loads)
        self._sensors, self._truth = Sensors(problem, count), Truth(self.damage)
        self._estimator = GainEstimator(problem.period, count)
        self.measurements: Mapping[str, Any] = {}
        self.state = LoopState(
            problem.setup,
            np.zeros((count, problem.delay + 2)),
            np.zeros(count, _MEASURED),
            self.history.state,
            self._sensors.state,
            self._estimator.records,
            self._truth.state,
            block_numbers(problem.observations),
        )
        self._shape = count, len(problem.observations)
        self._own = {
            n: np.zeros((count, term.memory_size(problem.setup)))
            for n, term in enumerate(problem.observations)
            if term.function
        }
        # A user's term may keep a memory, so it runs only once for each step of a board.
        self._own_values = np.zeros((count, len(self._own)))
        self._own_due = np.zeros(count, np.bool_)

    def __len__(self) -> int:
        return len(self._all)

    def reset(self, boards: Ints, seeds: Sequence[int], m: Measurements, target: Floats) -> None:
        """Begin anew on some boards.

        Args:
            boards: Their indices.
            seeds: A seed for each one's sensor noise.
            m: The measurements of the whole batch, in which these boards are at rest.
            target: The light that each one's first step asks for.
        """
        self._note(m, boards)
        self._sensors.reset(boards, seeds, m)
        for part in (self.history, self._estimator, self._truth):
            part.reset(boards)
        self.state.targets[boards] = np.reshape(target, (-1, 1))
        for memory in self._own.values():
            memory[boards] = 0
        self._own_due[boards] = True

    def memories(self) -> list[NDArray[Any]]:
        """List all that the loop keeps from step to step, but for the noise that a seed gives.

        Returns:
            The arrays themselves, each with the boards on its first axis.
        """
        state, history, sensors = self.state, self.state.history, self.state.sensors
        return [
            *(state.targets, state.measured, state.estimates, *state.truth),
            *(history.records, history.commanded, history.expected),
            *(sensors.samples, sensors.thermometer, sensors.pipeline),
            *(*self._own.values(), self._own_values, self._own_due),
        ]

    def redraw_noise(self, boards: Ints, seeds: Sequence[int]) -> None:
        """Draw the noise of some boards' coming readings anew.

        Args:
            boards: Their indices.
            seeds: A seed for each.
        """
        self._sensors.draw_noise(boards, seeds)

    def decode(self, actions: Any) -> Command:
        """Check a policy's actions, and turn them into a command.

        Args:
            actions: One for each board, in the problem's action mode.

        Returns:
            The command for the coming step.
        """
        checked = self._problem.actions.check(actions, (len(self),))
        return self._problem.actions.decode(checked, self.state.targets[:, 0])

    def push(self, command: Command, m: Measurements, target: Floats) -> None:
        """Take in a step.

        Args:
            command: What was commanded during it.
            m: What the twins measured over it.
            target: The light that the coming step asks of each board.
        """
        self._note(m, self._all)
        self.state.truth.marked[:] = m.get("marked", False)
        take_in(self.state, command.for_kernel(len(self)), np.full(len(self), target, np.float64))
        self._own_due[:] = True

    def _note(self, m: Measurements, boards: Ints) -> None:
        self.measurements, fields = m, measured_names(self._problem)
        for field, name in fields.items():
            if name in m:
                self.state.measured[field][boards] = m[name][boards]

    def observe(self, truth: Mapping[str, Floats] | None = None) -> Singles:
        """Compute the observations for the coming step.

        Args:
            truth: Entries by name that replace the loop's own.

        Returns:
            A new array with a row for each board.
        """
        observations = self.blank_observations()
        observe_shipped(self.state, observations)
        self.add_own(observations, stepped=False)
        for name, values in (truth or {}).items():
            observations[:, self._problem.observation_names.index(name)] = values
        return observations

    def blank_observations(self) -> Singles:
        """Make an array for `observe_shipped` to fill.

        Returns:
            A new array with a row for each board.
        """
        return np.empty(self._shape, np.float32)

    def add_own(self, observations: Singles, stepped: bool) -> None:
        """Complete observations with the user's Python terms, if there are any.

        Args:
            observations: As `observe_shipped` left them.
            stepped: Whether a kernel has just called `take_in`, without `push`.
        """
        if not self._own:
            return
        boards = np.flatnonzero(self._own_due | stepped)
        if len(boards):
            step = self.step(boards)
            for place, (n, memories) in enumerate(self._own.items()):
                memory = memories[boards]
                values = own_values(self._problem.observations[n], step, memory)
                memories[boards], self._own_values[boards, place] = memory, values
        self._own_due[:] = False
        observations[:, list(self._own)] = self._own_values.clip(-BOUND, BOUND)

    def step(self, boards: Ints | None = None) -> Step:
        """Gather what a user's Python term reads.

        Args:
            boards: The indices of some boards, or None for all.

        Returns:
            A `Step` whose fields are copies, with one value for each of those boards.
        """
        state, picked = self.state, self._all if boards is None else boards
        parts = state.measured, state.history.records, state.estimates, state.truth.records
        measured, history, estimate, hidden = (part[picked].view(np.recarray) for part in parts)
        own = {name: measured[name] for name in measured_names(self._problem)}
        everything: Any = ChainMap(own, _Picked(self.measurements, picked))  # type: ignore[arg-type]
        fields = (
            state.setup,
            Targets(*state.targets[picked][:, [1, 0, -1]].T),
            Measurements(everything, {}),
            Readings(*state.sensors.pipeline[picked, :, -1].T),
        )
        return Step._make((*fields, history, estimate, hidden))


class _Picked(Mapping[str, Any]):
    """Some boards' measurements, each worked out only when it is read."""

    def __init__(self, m: Mapping[str, Any], boards: Ints) -> None:
        self._m, self._boards = m, boards

    def __getitem__(self, name: str) -> Any:
        return self._m[name][self._boards]

    def __iter__(self) -> Any:
        return iter(self._m)

    def __len__(self) -> int:
        return len(self._m)


def measured_names(problem: Problem) -> dict[str, str]:
    """Name the twin's measurement behind each field of `Measured`.

    Args:
        problem: The problem, whose topology says which voltage is the output.

    Returns:
        The measurements' names, by field and in the fields' order.
    """
    return {name: name for name in _MEASURED.names or ()} | {"v_out": problem.board.topology.output}
