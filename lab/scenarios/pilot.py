"""A policy in the loop. It sees the sensors of its environment, and drives EN and dimming."""

import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from backlight_gym.agents.loading import NAMES, files_of, policy_for, with_needs_of
from backlight_gym.agents.policies.learned import Learned, adapted
from backlight_gym.agents.policies.policy import Policy, State
from backlight_gym.common.files import user_path
from backlight_gym.configs.readers.scenario import PolicyInLoop
from backlight_gym.configs.readers.toml_files import portable
from backlight_gym.envs.control.dimmer import Command
from backlight_gym.envs.control.loop import ControlLoop, measured_names
from backlight_gym.envs.control.truth import DamageProbe
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.registry import ENVIRONMENTS, known_id
from backlight_gym.lab.player.bench import Bench, Span
from backlight_gym.lab.player.tally import Tally
from backlight_gym.lab.scenarios.scenario import Scenario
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


def check_policy(scenario: Scenario) -> None:
    """Load a scenario's policy once, so that any error comes before the run.

    Args:
        scenario: A scenario with a `[policy]` table.
    """
    with Pilot(scenario, Bench([scenario.board])):
        pass


class Pilot:
    """Runs a policy through its environment's control loop, on a scenario's boards.

    Use it as a context, which closes the policy unless the caller brought its own.

    Args:
        scenario: A scenario with a `[policy]` table.
        bench: The boards to drive.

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
        self._policy: Policy = (
            policy_for(table.source, problem)
            if scenario.policy is None
            else adapted(scenario.policy, problem)
        )
        if not hasattr(self._policy, "predict"):
            raise ValueError(
                f"expected a name, a path or an object with predict, got {table.source}"
            )
        if self._owner and isinstance(self._policy, Learned):
            with suppress(ValueError):  # plain arrays give a board the same bits in any batch
                self._policy.network = self._policy.arrays()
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

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._owner and hasattr(self._policy, "close"):
            self._policy.close()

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
        if now < self._due:
            return self._due
        problem, bench, loop = self._problem, self._bench, self._loop
        if now == 0:
            self._begin()
        else:
            loop.push(self._command, self._measured(), bench.inputs["target"])
        self._damage.update()
        starts = np.full(len(bench), now == 0)
        actions, self._state = self._policy.predict(
            loop.observe(), state=self._state, episode_start=starts, deterministic=True
        )
        self._command = loop.decode(actions)
        bench.drive(problem.dimmer.inputs(self._command))
        measures = problem.board.topology.measures
        self._tallies = {name: Tally(name, measures[name].kind) for name in self._sensed}
        self._due += nanoseconds(problem.period)
        return self._due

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
