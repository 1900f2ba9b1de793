"""A policy in the loop. It sees the sensors of its environment, and drives EN and dimming."""

import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from backlight_gym.agents.loading import NAMES, policy_file, policy_for, with_needs_of
from backlight_gym.agents.policies.learned import Learned
from backlight_gym.agents.policies.policy import Policy, State
from backlight_gym.common.files import user_path
from backlight_gym.configs.readers.scenario import PolicyInLoop
from backlight_gym.configs.readers.toml_files import portable
from backlight_gym.envs.control.observer import Observer
from backlight_gym.envs.control.sensors import sensed
from backlight_gym.envs.control.truth import Truth
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.registry import ENVIRONMENTS, known_id
from backlight_gym.envs.tasks.injector import Damage
from backlight_gym.lab.player.bench import Bench, Span
from backlight_gym.lab.player.tally import Tally
from backlight_gym.lab.scenarios.scenario import Scenario
from backlight_gym.twin.model.design import BoardWarning
from backlight_gym.twin.model.measurements import Measurements
from backlight_gym.twin.timeline import nanoseconds


def with_portable_paths(table: dict[str, Any], folder: Path | None) -> dict[str, Any]:
    """A `[policy]` table whose paths, relative to `folder`, hold from any working directory."""
    table = dict(table)
    if isinstance(source := table.get("source"), str) and source not in NAMES:
        path = user_path(source, folder)
        if path.suffix or path.exists() or len(Path(source).parts) > 1:
            table["source"] = str(path.resolve())
    if table.get("task") is not None:
        table["task"] = portable("task", table["task"], folder)
    return table


def policy_files(table: PolicyInLoop) -> list[Path]:
    """Those that the table names, and that exist."""
    paths = [policy_file(table.source)[0]] if table.source not in NAMES else []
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
    with Pilot(scenario, Bench([scenario.board])):
        pass


class Pilot:
    """A context that closes the policy, if it was the one to load it."""

    def __init__(self, scenario: Scenario, bench: Bench) -> None:
        table = scenario.script.policy
        assert table is not None
        self._problem = problem = _problem(scenario, table)
        self._bench, self._seed, self._owner = bench, scenario.script.seed, scenario.policy is None
        self._policy: Policy = (
            policy_for(table.source, problem) if scenario.policy is None else scenario.policy
        )
        if not hasattr(self._policy, "predict"):
            raise ValueError(
                f"expected a name, a path or an object with predict, got {table.source}"
            )
        if self._owner and isinstance(self._policy, Learned):
            with suppress(ValueError):  # plain arrays give a board the same bits in any batch
                self._policy.network = self._policy.arrays()
        self._observer = Observer(problem, len(bench))
        self._damage = Damage(len(bench), problem.board.loads)
        self._truth = Truth(self._damage) if problem.observation == "privileged" else None
        self._due = 0  # ns
        self._state: State = None
        self._tallies: dict[str, Tally] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._owner and hasattr(self._policy, "close"):
            self._policy.close()

    def see(self, span: Span) -> None:
        for tally in self._tallies.values():
            tally.add(span)

    def act(self, now: int) -> int:
        """Let the policy act if its time has come. Returns when it is next due, ns."""
        if now < self._due:
            return self._due
        problem, bench, count = self._problem, self._bench, len(self._bench)
        self._sense(first=now == 0)
        seen = self._observer.observe(self._truth.entries() if self._truth else None)
        actions, self._state = self._policy.predict(
            seen, state=self._state, episode_start=np.full(count, now == 0), deterministic=True
        )
        checked = problem.actions.check(actions, (count,))
        self._command = problem.actions.decode(checked, bench.inputs["target"])
        bench.drive(problem.dimmer.inputs(self._command))
        topology = problem.board.topology
        names = (*sensed(problem), "marked")
        self._tallies = {name: Tally(name, topology.measures[name].kind) for name in names}
        self._due += nanoseconds(problem.period)
        return self._due

    def _sense(self, first: bool) -> None:
        bench, count = self._bench, len(self._bench)
        target = bench.inputs["target"]
        if first:
            if "pwm_frequency" in bench.inputs:
                bench.drive({"pwm_frequency": np.full(count, self._problem.task.pwm_frequency)})
            self._observer.reset(np.arange(count), [self._seed] * count, bench.run(0), target)
        else:
            values: dict[str, Any] = {name: x.value[:, 0] for name, x in self._tallies.items()}
            m = Measurements(values | {"marked": self._tallies["marked"].value > 0}, {})
            self._observer.push(self._command, m, target)
            if self._truth:
                self._truth.push(m, self._observer.history)
        if self._truth:
            self._note_faults()

    def _note_faults(self) -> None:
        self._damage.clear(slice(None))
        for (fault, load), size in self._bench.faults.items():
            if size:
                leds = size if fault == "short_leds" else None
                self._damage.add(slice(None), self._problem.board, load, leds)
