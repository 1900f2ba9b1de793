"""A policy in the loop. It sees the sensors of its environment, and drives EN and dimming."""

import warnings
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from backlight_gym.agents.firmware.mcu.microcontroller import Microcontroller
from backlight_gym.agents.loading import NAMES, files_of, is_firmware, policy_for, with_needs_of
from backlight_gym.agents.policies.learned import Learned, adapted
from backlight_gym.agents.policies.policy import Policy, State
from backlight_gym.common.files import user_path
from backlight_gym.configs.readers.expectations import FindingsExpectation
from backlight_gym.configs.readers.scenario import PolicyInLoop
from backlight_gym.configs.readers.toml_files import portable
from backlight_gym.envs.control.dimmer import Command
from backlight_gym.envs.control.loop import ControlLoop, measured_names
from backlight_gym.envs.control.truth import DamageProbe, is_impaired
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.registry import ENVIRONMENTS, known_id
from backlight_gym.lab.player.bench import Bench, Span
from backlight_gym.lab.player.tally import Tally
from backlight_gym.lab.scenarios.review import MOST_REVIEWED, Review, Reviewer
from backlight_gym.lab.scenarios.scenario import Scenario
from backlight_gym.lab.scenarios.wired import Wired
from backlight_gym.twin.model.design import BoardWarning
from backlight_gym.twin.model.measurements import Measurements
from backlight_gym.twin.timeline import nanoseconds

MOST_CONTROL_PERIODS = 10_000_000  # in a scenario


def with_portable_paths(table: dict[str, Any], folder: Path | None) -> dict[str, Any]:
    """Make the paths of a `[policy]` table hold from any working directory.

    Args:
        table: The table as it was read.
        folder: The folder to which its paths are relative.

    Returns:
        A copy with absolute paths.
    """
    table = dict(table)
    if isinstance(source := table.get("source"), str) and source not in NAMES:
        path = user_path(source, folder)
        if path.suffix or path.exists() or len(Path(source).parts) > 1:
            table["source"] = str(path.resolve())
    if table.get("task") is not None:
        table["task"] = portable("task", table["task"], folder)
    return table


def policy_files(table: PolicyInLoop) -> list[Path]:
    """List the files that a `[policy]` table names.

    Args:
        table: The table.

    Returns:
        The policy's files and the task's, where they exist.
    """
    paths = files_of(table.source)
    return [
        path for path in (*paths, Path(table.task or "")) if path.is_absolute() and path.is_file()
    ]


def _problem(scenario: Scenario, table: PolicyInLoop) -> Problem:
    chip = scenario.nominal.chip.name
    env = table.env or f"Backlight/{chip.upper()}-Recovery-v0"
    if not table.env and env not in ENVIRONMENTS:
        raise ValueError(f"{chip} has no environment of its own; give the id of one as env")
    given = table.model_dump(exclude={"source", "env"}, exclude_none=True)
    with warnings.catch_warnings(action="ignore", category=BoardWarning):  # the report has them
        keywords = with_needs_of(table.source, given)
        return Problem(ENVIRONMENTS[known_id(env)], board=scenario.nominal, faults=[], **keywords)


def check_policy(scenario: Scenario) -> Policy:
    """Load a scenario's policy once, so that any error comes before the run.

    Args:
        scenario: A scenario with a `[policy]` table.

    Returns:
        The policy, which has been closed.
    """
    with Pilot(scenario, Bench([scenario.board])) as pilot:
        return pilot.policy


class Pilot:
    """Runs a policy through its environment's control loop, on a scenario's boards.

    Use it as a context, which closes the policy unless the caller brought its own.

    Args:
        scenario: A scenario with a `[policy]` table.
        bench: The boards to drive.

    Attributes:
        policy: The policy, or the firmware of a wiring file.

    Raises:
        ValueError: If the policy cannot be loaded, does not fit the board, or would act too often.
    """

    def __init__(self, scenario: Scenario, bench: Bench) -> None:
        table = scenario.script.policy
        assert table is not None
        self._problem = problem = _problem(scenario, table)
        if scenario.script.duration > MOST_CONTROL_PERIODS * problem.period:
            raise ValueError(
                f"the duration is over the limit of {MOST_CONTROL_PERIODS:,} control periods, "
                f"which is {MOST_CONTROL_PERIODS * problem.period:g} s"
            )
        self._bench, self._seed, self._owner = bench, scenario.script.seed, scenario.policy is None
        self.policy: Policy = (
            policy_for(table.source, problem)
            if scenario.policy is None
            else adapted(scenario.policy, problem)
        )
        if not hasattr(self.policy, "predict"):
            raise ValueError(
                f"expected a name, a path or an object with predict, got {table.source}"
            )
        if self._owner and isinstance(self.policy, Learned):
            with suppress(ValueError):  # plain arrays give a board the same bits in any batch
                self.policy.network = self.policy.arrays()
        self._loop = ControlLoop(problem, len(bench))
        self._damage = DamageProbe.on(bench, self._loop.damage)
        self._sensed = [*measured_names(problem).values(), "marked"]
        if any(term.function for term in problem.observations):  # they may read any measurement
            topology = problem.board.topology
            self._sensed = [name for name in topology.measures if name not in topology.extremes]
        self._command = Command.blank(len(bench))
        self._due = 0  # ns
        self._state: State = None
        self._tallies: dict[str, Tally] = {}
        self._scenario, self._closing = scenario, ExitStack()
        self._wired: Wired | None = None
        self._reviewer, self._reviews = Reviewer(problem, self._seed), self._is_reviewed()
        self._target = bench.inputs["target"]  # of the present step
        if self._owner and hasattr(self.policy, "close"):
            self._closing.callback(self.policy.close)
        if isinstance(self.policy, Microcontroller):
            self._wired = Wired(self.policy, scenario, bench, self._loop.state.sensors)
            self._closing.enter_context(self._wired.harness)

    def _is_reviewed(self) -> bool:
        """Findings are looked for if the script asks, and in firmware if the run is short."""
        script = self._scenario.script
        fits = script.duration / self._problem.period * len(self._bench) <= MOST_REVIEWED
        if not any(isinstance(e, FindingsExpectation) for e in script.expect):
            warns = len(self._bench) == 1 or any(hasattr(e, "warning") for e in script.expect)
            return fits and warns and is_firmware(script.policy and script.policy.source)
        if not fits:
            raise ValueError(
                f"findings are limited to {MOST_REVIEWED:,} control periods for all boards that "
                "run together; shorten the scenario"
            )
        return True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.close()

    def see(self, span: Span) -> None:
        """Add a span to the present control step, which a scenario may cut into several.

        Args:
            span: The span that has just run.
        """
        for tally in self._tallies.values():
            tally.add(span)

    def act(self, now: int) -> int:
        """Let the policy act if its time has come.

        Args:
            now: The present time, ns.

        Returns:
            When the policy is next due, ns.
        """
        if now >= self._due:
            if now == 0:
                self._begin()
            else:
                self._end_step()
            self._begin_step(now)
        return self._wired.act(now, self._due) if self._wired else self._due

    def _begin_step(self, now: int) -> None:
        problem, bench, loop = self._problem, self._bench, self._loop
        self._damage.update()
        if not self._wired:
            starts = np.full(len(bench), now == 0)
            actions, self._state = self.policy.predict(
                loop.observe(), state=self._state, episode_start=starts, deterministic=True
            )
            self._command = loop.decode(actions)
            bench.drive(problem.dimmer.inputs(self._command))
        measures = problem.board.topology.measures
        self._tallies = {name: Tally(name, measures[name].kind) for name in self._sensed}
        self._target = bench.inputs["target"]
        self._due += nanoseconds(problem.period)

    def _end_step(self) -> None:
        bench, m = self._bench, self._measured()
        command = self._wired.harness.command() if self._wired else self._command
        self._loop.push(command, m, bench.inputs["target"])
        if self._reviews:
            impaired = is_impaired(self._problem, m) | any(bench.faults.values())
            facts = {"target": self._target, "light": m["light_seen"], "impaired": impaired}
            facts |= {"drive": command.drive, "enable": command.enable}
            facts["restart"] = self._loop.history.restarted
            if self._wired or self._problem.dimmer.tunable:
                facts["pwm_frequency"] = command.frequency
            if self._wired:
                self._wired.excuse(facts)
            self._reviewer.add(facts)

    def reviews(self) -> list[Review]:
        """Look back on the run, once it is over.

        Returns:
            What the policy did on each board.
        """
        wired, boards = self._wired, range(len(self._bench))
        if not wired:
            return [self._reviewer.review(i, ()) for i in boards]
        glitches = wired.harness.glitches.found()
        reviews = (self._reviewer.review(i, glitches[i]) for i in boards)
        return [
            Review(review.findings, [*wired.warnings, *review.warnings], wired.transcript(i))
            for i, review in enumerate(reviews)
        ]

    def _begin(self) -> None:
        bench, count = self._bench, len(self._bench)
        if "pwm_frequency" in bench.inputs:
            bench.drive({"pwm_frequency": np.full(count, self._problem.task.pwm_frequency)})
        seeds, target = [self._seed] * count, bench.inputs["target"]
        self._loop.reset(np.arange(count), seeds, bench.run(0), target)

    def _measured(self) -> Measurements:
        """Join the spans of the control step that has just ended."""
        shaped = self._bench.last_span()
        return Measurements(
            {
                name: tally.value.reshape(shaped[name].shape).astype(shaped[name].dtype)
                for name, tally in self._tallies.items()
            },
            {},
        )
