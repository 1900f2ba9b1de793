"""The stand-in itself: a gain, a lag, a latch, the supply's mean sag and one thermal lag.

It is the model that one would write for these tasks without the twin. To keep it fair, its
constants are measured on the twin, and it gets the same episodes, sensors, observations and costs.
"""

import contextlib
from collections.abc import Iterator, Sequence
from unittest import mock

import numpy as np

from backlight_gym.agents.policies.catalogue import OWN
from backlight_gym.common.arrays import Floats, Ints, Mask
from backlight_gym.envs.control.dimmer import Command
from backlight_gym.envs.control.history import Timing
from backlight_gym.envs.core import Core
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.tasks.episodes import Episode
from backlight_gym.envs.tasks.reward import score_step
from backlight_gym.twin.model.measurements import Measurements
from benchmarks.stand_in.bench import measure_bench
from benchmarks.stand_in.teachers import TEACHERS

#: The modules in which the vector environments, the trainers and the tuner make their `Core`.
_USERS = ("envs.vector", "agents.training.distil.course", "agents.training.tuning")


class StandIn(Core):
    """A `Core` whose twins never run. They only hold the episode's faults and supply.

    Args:
        problem: What the episodes are of.
        count: The number of boards.
        threads: Ignored.
    """

    def __init__(self, problem: Problem, count: int, threads: int = 1) -> None:
        super().__init__(problem, count)
        self._bench, self._timing = measure_bench(problem), Timing.of(problem)
        self._gain, self._ambient, self._die, self._on_time = np.zeros((4, count))
        self._commanded = np.zeros((count, self._timing.depth))  # light, the newest first
        self._faulty_for = np.zeros((count, problem.board.loads))  # on time, s
        self._marked = np.zeros((count, problem.board.loads), np.bool_)
        self._latched = np.zeros_like(self._marked)

    def reset(self, boards: Ints, episodes: Sequence[Episode]) -> None:
        """Begin an episode on each of some boards.

        Args:
            boards: Their indices.
            episodes: An episode for each.
        """
        super().reset(boards, episodes)
        nominal = self.problem.board
        load = nominal.topology.load_key.partition(".")[0]
        for i, board in zip(boards, (episode.board for episode in episodes), strict=True):
            gain = board[f"{load}.efficacy"] / nominal[f"{load}.efficacy"]
            gain *= board.topology.rated_current(board) / board.reference_current
            warmer = board["ambient"] - nominal["ambient"]
            self._gain[i] = gain * (1 + board.get("leds.flux_tempco", 0.0) * warmer)
            self._ambient[i] = self._die[i] = board["ambient"]
        for array in (self._on_time, self._commanded, self._faulty_for, self._marked):
            array[boards] = 0

    def advance(self, actions: Floats) -> Floats:
        """Apply actions for one control period.

        Args:
            actions: As `Actions.check` returns them.

        Returns:
            A row for each of `info_names` and a last one of rewards, with a column for each board.
        """
        problem, state = self.problem, self._state
        command = problem.actions.decode(actions, state.target)
        self._measurements = self._measure(command)
        np.minimum(self.steps + 1, problem.steps, out=self.steps)
        state.target[:] = state.targets[np.arange(len(self.steps)), self.steps]
        self._loop.push(command, self._measurements, state.target)
        self._injector.update(self.steps)
        self._observations, table = self._loop.observe(), self._scorer.blank_table()
        score_step(state.prices, state.loop, True, table)
        self._scorer.add_own(table)
        return table

    def _lag(self, command: Command) -> Floats:
        """Find the light of a whole nominal board, after start-up and the dimming's latency."""
        timing, on = self._timing, command.drive * self.problem.period
        self._on_time[:] = (self._on_time + on) * command.enable
        started = ((self._on_time - self._bench.start_up) / np.maximum(on, 1e-12)).clip(0, 1)
        self._commanded[:, 1:] = self._commanded[:, :-1]
        self._commanded[:, 0] = self.problem.dimmer.light(command) * started
        latency = np.full(len(on), timing.latency)
        if timing.lowest_frequency:
            latency *= timing.lowest_frequency / command.frequency
        weights = (1 - np.abs(np.arange(timing.depth) - latency[:, None])).clip(0)
        return np.asarray((weights * self._commanded).sum(axis=1) * command.enable)

    def _latch(self, command: Command) -> Mask:
        """Turn off the loads that have been faulty for long enough, and return which are off."""
        probe, faulty = self._injector.queues.probe, self.damage.faulty
        kind = (probe.rows[:, probe.columns] > 0).argmax(axis=1)
        case = kind, 1 * faulty.all(axis=1, keepdims=True)
        enable, on = command.enable[:, None], command.drive[:, None] * self.problem.period
        self._faulty_for[:] = (self._faulty_for + on) * faulty * enable
        tripped = self._faulty_for > self._bench.trip[case]
        self._latched[:] = np.where(tripped, self._bench.latches[case], self._latched)
        self._marked[:] = tripped | (self._marked & self._latched & enable)
        return self._marked.copy()

    def _measure(self, command: Command) -> Measurements:
        problem, board, damage = self.problem, self.problem.board, self.damage
        whole, marked = self._lag(command), self._latch(command)
        light = whole * self._gain * (damage.intact * ~marked).mean(axis=1)
        load = whole * ((damage.intact > 0) & ~marked).mean(axis=1)

        source, ohms = damage.supply.T
        power = load * problem.dimmer.full_power
        v_in = (source + np.sqrt(np.maximum(source**2 - 4 * ohms * power, 0))) / 2
        settling = -np.expm1(-problem.period / board["silicon.tau_die"])
        self._die += (self._ambient + self._bench.rise * load - self._die) * settling

        running = (self._on_time > self._bench.start_up) & ~marked.all(axis=1)
        at_rest = 0.0 if board.topology.load == "lamp" else v_in
        chopped = command.drive < 1
        values = {
            "light_seen": light,
            "light_min": light * ~chopped,
            "light_max": light / np.maximum(command.drive, 1e-6),
            "v_in": v_in,
            "v_in_min": v_in,
            "i_in": power / np.maximum(v_in, 1e-6),
            "i_chip": 0 * power,
            board.topology.output: np.where(running, problem.dimmer.full_output, at_rest),
            "t_die": self._die.copy(),
            "fault_pin": marked.any(axis=1),
            "fault_drive": (damage.faulty & ~marked).any(axis=1) * command.drive * command.enable,
            "marked": marked,
        }
        return Measurements(values, {})


@contextlib.contextmanager
def standing_in() -> Iterator[None]:
    """Put the stand-in behind the vector environments, `train` and `tune` within a block.

    `oracle` is then the one that suits the stand-in, so that a student has a good teacher there.

    Yields:
        Nothing.
    """
    with contextlib.ExitStack() as stack:
        for module in _USERS:
            stack.enter_context(mock.patch(f"backlight_gym.{module}.Core", StandIn))
        own = {task: (*OWN[task], teacher) for task, teacher in TEACHERS.items()}
        stack.enter_context(mock.patch.dict(OWN, own))
        yield
