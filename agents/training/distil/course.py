"""A distilling run: imitation (DAgger), refinement by the reward, and a search for thresholds."""

import threading
import warnings
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from backlight_gym.agents.loading import NAMES, policy_for
from backlight_gym.agents.policies.learned import load_network, training_record
from backlight_gym.agents.policies.recurrent import ENABLE, EnableRule, RecurrentNetwork
from backlight_gym.agents.rollouts import episode_of
from backlight_gym.agents.seeds import first_training_seed
from backlight_gym.agents.training import runs
from backlight_gym.agents.training.distil.learner import Learner
from backlight_gym.agents.training.distil.lessons import Lessons, from_teacher, play_student
from backlight_gym.agents.training.distil.nudges import Nudges
from backlight_gym.agents.training.distil.settings import Phase, Settings
from backlight_gym.agents.training.distil.study import study
from backlight_gym.agents.training.distil.thresholds import race
from backlight_gym.common.errors import unknown
from backlight_gym.common.progress import Progress
from backlight_gym.common.writing import write_text
from backlight_gym.envs.control.delay_line import steps_in
from backlight_gym.envs.core import Core
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.registry import ENVIRONMENTS
from backlight_gym.envs.tasks.episodes import Episode

_WARM_UP = 30  # updates over which the rate rises, while the optimiser knows little
_DECAY = 0.75  # the last share of a phase, over which it falls to 0
_TEACHER_ROUND_LASTS = 2  # rounds; the student never meets the teacher's states again
_ROUNDS_TO_SEARCH = 8  # rounds' worth of episodes that are kept for the search


class Course:
    """Trains a student. A round plays one whole episode on each of the run's boards.

    Args:
        run: The run, new or resumed.
        threads: How many threads simulate the boards.

    Raises:
        ValueError: If the hyperparameters or the teacher do not fit the environment.
    """

    def __init__(self, run: runs.Run, threads: int) -> None:
        own = Problem(ENVIRONMENTS[run.env], **run.keywords)
        self._run, self._record = run, training_record(own)
        self._settings = settings = Settings.of(run, own)
        privileged: dict[str, Any] = run.keywords | {"observation": "privileged"}
        problem = Problem(own.benchmark, **privileged)
        if settings.teacher not in NAMES:  # a path would make a recipe run code
            raise unknown("teacher", settings.teacher, NAMES)
        self._teacher = policy_for(settings.teacher, problem)
        self._core = Core(problem, run.envs, threads)
        self._round = run.envs * problem.steps
        rounds = run.steps * (1 - settings.search.share) / self._round
        self._rounds = max(round(rounds), 1)  # before the search
        self._imitated = max(round(rounds - run.steps * settings.refinement.share / self._round), 1)
        cautions, costs = settings.imitation.caution, problem.task.reward.weights
        self._caution = max((cautions[name] for name in cautions if costs.get(name)), default=1.0)
        if any(map(costs.get, settings.refinement.unless)):
            self._imitated = self._rounds
        spacing = max(steps_in(settings.spacing, problem.period), 1)
        self._pairs: list[tuple[float, float]] = getattr(
            settings.search, problem.board.topology.load
        )
        fall, rise = self._pairs[0]
        self._enable = EnableRule(fall, rise, settings.burst, spacing)
        sizes = len(own.observation_names), settings.units, len(own.actions.names)
        self._learner = Learner.at_random(*sizes, np.random.default_rng(run.seed))
        self._lessons: list[Lessons] = []
        self._doubtful: list[Episode] = []
        self._log, self._done = ["steps,phase,return"], 0

    def resume(self, folder: Path) -> None:
        """Take up the newest intact checkpoint, if the run had saved one.

        Args:
            folder: The run's folder.

        Raises:
            ValueError: If every checkpoint is damaged, or one is of another network.
        """
        paths = runs.checkpoints(folder, ".npz")
        if not paths and (folder / runs.ARRAYS_FILE).exists():
            raise ValueError(f"{folder} has no checkpoint, and starting anew would lose its policy")
        for path in paths:
            try:
                network = load_network(path)
            except ValueError as error:
                if path == paths[-1]:
                    raise
                warnings.warn(f"{error}; trying an older checkpoint", stacklevel=4)
                continue
            shape = self._student().input_weights.shape
            if not isinstance(network, RecurrentNetwork) or network.input_weights.shape != shape:
                raise ValueError(f"{path} is no student of this run")
            self._learner, self._enable = Learner.of(network), network.enable
            self._done = int(path.stem)
            if (log := folder / runs.PROGRESS_FILE).is_file():
                rounds = self._done // self._round
                self._log += log.read_text(encoding="utf-8").splitlines()[1 : 1 + rounds]
            return

    def learn(self, folder: Path, interrupt: threading.Event, progress: Progress | None) -> None:
        """Train to the end, or until Ctrl-C, and save after each round.

        Args:
            folder: The run's folder.
            interrupt: Set on Ctrl-C, which takes effect when the round is over.
            progress: Called with the steps done and the steps in all.
        """
        steps, first = self._run.steps, self._done // self._round
        for n in range(first, self._rounds):
            rng = np.random.default_rng([self._run.seed, n])
            if anew := n in (first, self._imitated):
                self._lessons.clear()
            mean = self._play(n, rng)
            self._update(n, rng, warm_up=anew)
            phase = "imitation" if n < self._imitated else "refinement"
            self._log.append(f"{(n + 1) * self._round},{phase},{mean:.6g}")
            if progress:
                progress(min((n + 1) * self._round, steps), steps)
            if n == self._rounds - 1 and not self._search(interrupt, progress):
                return  # the last round is played again, since the search needs its episodes
            self._save(folder, n + 1)
            if interrupt.is_set():
                return
        if progress:
            progress(steps, steps)

    def _student(self) -> RecurrentNetwork:
        return self._learner.network(self._record, self._enable)

    def _play(self, n: int, rng: np.random.Generator) -> float:
        """Play round n, and add its lessons. Return its mean return."""
        problem, refinement = self._core.problem, self._settings.refinement
        copies, nudges = 1 if n < self._imitated else 2, None
        count, first = (
            self._run.envs // copies,
            first_training_seed(self._run.seed, n * self._round),
        )
        episodes = [episode_of(problem, first + i) for i in range(count)]
        # Each episode has other thresholds, so that the odds are right whichever is chosen.
        fall, rise = np.tile(rng.choice(self._pairs, count).T, copies)
        if copies == 2:
            shape = problem.steps, count, len(problem.actions.names)
            nudges = Nudges.draw(shape, refinement.nudges, refinement.holds, rng)
        played = play_student(
            self._core,
            episodes * copies,
            replace(self._student(), enable=replace(self._enable, fall=fall, rise=rise)),
            self._teacher,
            teacher_drives=n == 0,
            nudges=nudges.both_ways if nudges else None,
        )
        names = problem.observation_names
        lessons = from_teacher(played, names, self._record["observations"], self._caution)
        if n == _TEACHER_ROUND_LASTS == len(self._lessons):
            del self._lessons[0]
        self._lessons.append(
            nudges.relabel(lessons, played, refinement.loyalty) if nudges else lessons
        )
        doubted = played.outputs[:, :count, ENABLE].min(axis=0) <= max(self._pairs)[0]
        self._doubtful += [episodes[i] for i in np.flatnonzero(doubted)]
        del self._doubtful[: -_ROUNDS_TO_SEARCH * self._run.envs]
        return float(played.rewards.sum(axis=0).mean())

    def _update(self, n: int, rng: np.random.Generator, warm_up: bool) -> None:
        """Update the student after round n."""
        settings = self._settings
        phase: Phase = settings.imitation if n < self._imitated else settings.refinement
        start, end = (0, self._imitated) if n < self._imitated else (self._imitated, self._rounds)
        updates = np.arange(phase.updates)
        left = (end - n - updates / phase.updates) / (end - start)
        rates = phase.learning_rate * np.minimum(left / _DECAY, 1)
        if warm_up:
            rates *= np.minimum((updates + 1) / _WARM_UP, 1)
        del self._lessons[: -phase.rounds_kept]
        shape = settings.window, settings.batch_size
        study(self._learner, Lessons.joined(self._lessons), rates.tolist(), shape, rng)

    def _search(self, interrupt: threading.Event, progress: Progress | None) -> bool:
        """Choose EN's thresholds with the steps that are left. Return False on Ctrl-C."""
        steps, done = self._run.steps, self._rounds * self._round
        heats = race(self._core, self._student(), self._pairs, self._doubtful[::-1])
        for (fall, rise), mean in islice(heats, max((steps - done) // self._round, 0)):
            if interrupt.is_set():
                return False
            self._enable, done = replace(self._enable, fall=fall, rise=rise), done + self._round
            self._log.append(f"{done},search,{mean:.6g}")
            if progress:
                progress(done, steps)
        return True

    def _save(self, folder: Path, rounds: int) -> None:
        student = self._student()
        write_text(folder / runs.PROGRESS_FILE, "\n".join(self._log) + "\n")
        student.save(folder / runs.ARRAYS_FILE)
        student.save(runs.checkpoint_path(folder, rounds * self._round, ".npz"))
