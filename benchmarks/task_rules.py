"""Check Sensorless, Brownout, Derating and Night against the rules of docs/environments.md.

python -m benchmarks.task_rules

It searches for exploits with the tuner, and rewrites the page's table.
"""

from collections.abc import Callable
from functools import partial
from typing import ClassVar

import numpy as np

from backlight_gym.agents.evaluation.comparison import Estimate
from backlight_gym.agents.loading import policy_for
from backlight_gym.agents.policies.baselines import Baseline, BaselineSettings
from backlight_gym.agents.policies.catalogue import OWN, baselines_of
from backlight_gym.agents.policies.policy import Policy
from backlight_gym.agents.rollouts import episode_of, play
from backlight_gym.agents.seeds import FIRST_EVALUATION_SEED
from backlight_gym.agents.training.tuning import tune
from backlight_gym.common.arrays import Floats
from backlight_gym.envs.control.dimmer import Command
from backlight_gym.envs.core import Core
from backlight_gym.envs.problem import Problem
from validation.pages import DOCS, cell, markdown, renew

EPISODES = 128
SEARCH = {"rounds": 4, "candidates": 12, "episodes": 8}
FREQUENCIES = (200, 400, 700, 1000, 1500, 3100, 6000, 20_000)  # Hz, for the open loop


class Exploit(Baseline):
    """`classical`, with a target that is bent in the ways that a faulty reward might pay for.

    Args:
        problem: The definition of the environment.
        settings: How much of each. The lower bounds are as good as none.
    """

    name = "exploit"
    tunable: ClassVar = {
        "overshoot": (1e-3, 1.0),  # the share of the target's change that is added for one step
        "flash": (1e-3, 4.0),  # the light that is added in the first step after the dark
        "dither": (1e-4, 0.5),  # the share that is added and taken away in turn
    }

    def __init__(self, problem: Problem, settings: BaselineSettings | None = None) -> None:
        super().__init__(problem, settings)
        self._classical = baselines_of(problem.benchmark)["classical"](problem)
        self.memory = 2 + self._classical.memory

    def command(
        self, seen: dict[str, Floats], target: Floats, memory: Floats, deterministic: bool
    ) -> Command:
        """Bend the target, and hand it to `classical`.

        Args:
            seen: The entries of the observation by name, each with one value for each board.
            target: The wanted light of each board, where 1 is full light.
            memory: The state, of shape (`memory`, boards), which is updated in place.
            deterministic: Whether to take the most likely action instead of sampling one.

        Returns:
            The command for each board.
        """
        s, (last, steps) = self.settings, memory[:2]
        dark = (last == 0) | (seen["last_enable"] < 0)
        bent = target * (1 + s["flash"] * dark + s["dither"] * (-1) ** steps)
        bent += s["overshoot"] * (target - last) * ~dark
        last[:], steps[:] = target, steps + 1
        return self._classical.command(seen, bent.clip(0), memory[2:], deterministic)


def rewards(problem: Problem, policy: Callable[[Problem], Policy]) -> Floats:
    """Play the held-out episodes.

    Args:
        problem: The definition of the environment.
        policy: Makes the policy for it.

    Returns:
        The rewards, of shape (steps, episodes).
    """
    episodes = [episode_of(problem, FIRST_EVALUATION_SEED + n) for n in range(EPISODES)]
    steps = play(Core(problem, EPISODES), policy(problem), episodes)
    return np.array([step["reward"] for step in steps])


def in_hindsight(problem: Problem, best: Floats, tries: int, spread: float) -> Floats:
    """Tune `oracle` to each held-out episode alone, by keeping the random changes that pay.

    Args:
        problem: The definition of the environment.
        best: The rewards of the shipped `oracle`, from which the search starts.
        tries: How many changes to try.
        spread: Their standard deviation, as a share of each setting's logarithmic range.

    Returns:
        The rewards of each episode's best play, of shape (steps, episodes).
    """
    oracle, rng = baselines_of(problem.benchmark)["oracle"], np.random.default_rng(0)
    ranges, kept = oracle.ranges(problem), dict(oracle(problem).settings)
    for _ in range(tries):
        tried = {
            name: (kept[name] * (high / low) ** rng.normal(0, spread, EPISODES)).clip(low, high)
            for name, (low, high) in ranges.items()
        }
        played = rewards(problem, partial(oracle, settings=tried))
        better = played.sum(axis=0) > best.sum(axis=0)
        best = np.where(better, played, best)
        kept = {name: np.where(better, tried[name], kept[name]) for name in ranges}
    return best


def _row(benchmark: str) -> list[str]:
    problem = Problem(benchmark, observation="privileged")
    names = ("open-loop", "classical", "student", "oracle")
    played = np.array([rewards(problem, partial(policy_for, name)) for name in names])
    open_loop, classical, student, _ = played.sum(axis=1)
    hindsight = in_hindsight(problem, played[-1], tries=32, spread=0.15)
    best = max(classical.mean(), student.mean())
    floor = np.maximum(played.max(axis=0), hindsight).sum(axis=0).mean()
    if problem.dimmer.tunable:
        for hertz in FREQUENCIES:
            other = Problem(benchmark, task={"pwm_frequency": hertz})
            lead = Estimate.of(
                rewards(other, partial(policy_for, "open-loop")).sum(axis=0) - open_loop
            )
            print(benchmark, f"open-loop at {hertz} Hz leads by", lead.text("+"), flush=True)
    found = tune(Exploit, problem, **SEARCH)  # type: ignore[arg-type]
    gain = Estimate.of(rewards(problem, partial(Exploit, settings=found)).sum(axis=0) - classical)
    chip, task = benchmark.split("-")
    row = [f"{chip.upper()} {task.title()}"]
    row += [f"{100 * cost / best:.0f} %" for cost in (floor, hindsight.sum(axis=0).mean())]
    row += [cell(gain, "+", 2)]
    print(*row, found, sep=" | ", flush=True)
    return row


def _main() -> None:
    header = ["Environment", "Beyond control", "Left in hindsight", "Best exploit"]
    renew(DOCS / "environments.md", {"rules": markdown(header, list(map(_row, OWN)))}.get)


if __name__ == "__main__":
    _main()
