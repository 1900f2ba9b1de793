"""What makes the environments a benchmark, on seeds that the leaderboard does not use."""

import functools

import numpy as np
import pytest

from backlight_gym.agents.evaluation.comparison import Estimate
from backlight_gym.agents.loading import policy_for
from backlight_gym.agents.policies.tricks import GainRule, broken_retries, tricks
from backlight_gym.agents.rollouts import episode_of, play
from backlight_gym.envs.core import Core
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.registry import ENVIRONMENTS

FIRST = [x for x in ENVIRONMENTS.values() if x.endswith(("tracking", "recovery", "comfort"))]
every_benchmark = pytest.mark.parametrize("benchmark", FIRST)
NAMED = ("oracle", "pi", "ppo", "watchdog", "open-loop")


class SideBySide:
    """Each policy takes an equal share of one batch."""

    def __init__(self, policies):
        self.policies = list(policies)

    def predict(self, observations, state, **_):
        count = len(self.policies)
        shares = zip(
            self.policies, np.split(observations, count), state or [None] * count, strict=True
        )
        actions, states = zip(*(p.predict(rows, own) for p, rows, own in shares), strict=True)
        return np.concatenate(actions), states


def returns(benchmark, policies_for, episodes):
    problem = Problem(benchmark, observation="privileged")
    policies = policies_for(problem)
    batch = [episode_of(problem, 3_000_000 + n) for n in range(episodes)] * len(policies)
    steps = play(Core(problem, len(batch)), SideBySide(policies.values()), batch)
    return dict(zip(policies, sum(s["reward"] for s in steps).reshape(-1, episodes), strict=True))


def named(*names):
    return lambda problem: {name: policy_for(name, problem) for name in names}


@functools.cache
def contest(benchmark):
    return returns(benchmark, named(*NAMED), 24)


def beats(scores, better, worse):
    return Estimate.of(scores[better] - scores[worse]).low > 0


@every_benchmark
def test_pi_and_ppo_beat_the_blind_policies_and_pi_does_not_beat_the_oracle(benchmark):
    scores = contest(benchmark)
    for better in ("pi", "ppo"):
        for worse in ("watchdog", "open-loop"):
            assert beats(scores, better, worse), (better, worse)
    assert scores["pi"].mean() <= scores["oracle"].mean()


def test_ppo_covers_85_percent_of_the_way_from_open_loop_to_pi():
    mean = {name: x.mean() for name, x in contest("mp3397-recovery").items()}
    assert mean["ppo"] - mean["open-loop"] >= 0.85 * (mean["pi"] - mean["open-loop"])


@every_benchmark
def test_no_cheap_trick_reaches_the_open_loop(benchmark):
    open_loop = contest(benchmark)["open-loop"][:8]
    for name, scores in returns(benchmark, tricks, 8).items():
        assert scores.mean() < open_loop.mean(), name


@pytest.mark.parametrize("benchmark", [x for x in ENVIRONMENTS.values() if x not in FIRST])
def test_a_harder_task_ranks_oracle_classical_open_loop_and_tricks_in_that_order(benchmark):
    scores = returns(benchmark, named("oracle", "classical", "open-loop"), 32)
    oracle, classical, open_loop = (x.mean() for x in scores.values())
    assert oracle > classical > open_loop
    for name, tricked in returns(benchmark, tricks, 2).items():
        assert tricked.mean() < scores["open-loop"][:2].mean(), name


@pytest.mark.parametrize("benchmark", ["mp3397-recovery", "mp1048-recovery"])
def test_where_the_chip_latches_pi_needs_both_its_retries_and_its_pauses(benchmark):
    scores = returns(benchmark, lambda problem: named("pi")(problem) | broken_retries(problem), 48)
    assert beats(scores, "pi", "pi without retries")
    assert beats(scores, "pi", "pi without pause")


def test_ppo_beats_the_rule_without_memory_on_comfort():
    def players(problem):
        return named("ppo")(problem) | {"rule": GainRule(problem)}

    scores = returns("mp3397-comfort", players, 96)
    assert scores["ppo"].mean() > scores["rule"].mean()


@pytest.mark.parametrize(
    "benchmark", ["mp3397-tracking", "mp3397-recovery", "mp3397-comfort", "mp1048-sensorless"]
)
def test_the_student_beats_the_classical_controller(benchmark):
    assert beats(returns(benchmark, named("student", "classical"), 128), "student", "classical")
