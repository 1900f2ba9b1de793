"""Comparing policies on the same unseen episodes, with 95 % intervals."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from backlight_gym.agents.loading import policy_for, with_needs_of
from backlight_gym.agents.policy import Policy
from backlight_gym.agents.rollouts import Progress, episode_of, play, record
from backlight_gym.agents.seeds import FIRST_EVALUATION_SEED, FIRST_TUNING_SEED
from backlight_gym.configs.files import Source
from backlight_gym.envs.core import Core
from backlight_gym.envs.plot import plot_episode
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.registry import ENVIRONMENTS, known_id
from backlight_gym.twin.arrays import Floats
from backlight_gym.twin.inputs import whole_number
from backlight_gym.twin.version import VERSION

METRICS = ("return", "lightness_error", "time_to_recover", "restarts")
MOST_EPISODES = 1_000_000
_BATCH = 256


@dataclass(frozen=True)
class Estimate:
    """A mean, and the bounds of its 95 % interval by Student's t."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, samples: Floats) -> "Estimate":
        from scipy.special import stdtrit

        count, mean = len(samples), float(samples.mean())
        half = float(stdtrit(count - 1, 0.975) * samples.std(ddof=1) / np.sqrt(count))
        return cls(mean, mean - half, mean + half)


@dataclass(frozen=True)
class Evaluation:
    """`scores[policy][metric]` has one value for each of `seeds`."""

    env_id: str
    seeds: range
    scores: dict[str, dict[str, Floats]]
    players: dict[str, tuple[Problem, Policy]]

    def estimate(self, policy: str, metric: str = "return") -> Estimate:
        return Estimate.of(self.scores[policy][metric])

    def advantage(self, policy: str, over: str) -> Estimate:
        """The difference in return, paired by episode."""
        return Estimate.of(self.scores[policy]["return"] - self.scores[over]["return"])

    def to_json(self) -> dict[str, Any]:
        return {
            "format": 1,
            "version": VERSION,
            "env": self.env_id,
            "first_seed": self.seeds.start,
            "episodes": len(self.seeds),
            "policies": {
                name: {metric: asdict(self.estimate(name, metric)) for metric in METRICS}
                | {
                    "advantage_over": {
                        other: asdict(self.advantage(name, other))
                        for other in self.scores
                        if other != name
                    },
                    "returns": scores["return"].tolist(),
                }
                for name, scores in self.scores.items()
            },
        }

    def plot(self, path: Path, seed: int | None = None) -> int:
        """Draw an episode: by default the first with a fault that ends. Returns its seed."""
        problem, _ = next(iter(self.players.values()))
        if seed is None:
            faulty = (
                seed
                for seed in self.seeds
                for fault in episode_of(problem, seed).faults
                if fault.end < 0.9 * problem.task.duration
            )
            seed = next(faulty, self.seeds[0])
        recordings = {name: record(*player, seed) for name, player in self.players.items()}
        plot_episode(episode_of(problem, seed), recordings, path, f"{self.env_id}, seed {seed}")
        return seed


def evaluate(
    env_id: str,
    policies: Sequence[Source] | dict[str, Source | Policy],
    *,
    episodes: int = 200,
    seed: int = FIRST_EVALUATION_SEED,
    deterministic: bool = True,
    threads: int = 1,
    progress: Progress | None = None,
    **keywords: Any,
) -> Evaluation:
    """Play each policy on the episodes of seeds `seed`, `seed + 1` and so on.

    `policies` are names and paths as for `load_policy`, or a dict of those or of policy objects by
    label. `keywords` are the environment's.
    """
    env_id = known_id(env_id)
    count = whole_number("episodes", episodes, 2, MOST_EPISODES)
    first = whole_number("seed", seed, 0, FIRST_TUNING_SEED - count)
    if not isinstance(policies, dict):
        policies = {
            str(one): one for one in ([policies] if isinstance(policies, str) else policies)
        }
    if not policies:
        raise ValueError("name at least one policy")
    players: dict[str, tuple[Problem, Policy]] = {}
    for name, source in policies.items():
        problem = Problem(ENVIRONMENTS[env_id], **with_needs_of(source, keywords))
        given = hasattr(source, "predict")
        players[name] = problem, source if given else policy_for(source, problem)  # type: ignore[arg-type, assignment]

    seeds, done = range(first, first + count), 0.0
    scores = {name: {metric: np.zeros(count) for metric in METRICS} for name in players}
    for name, (problem, policy) in players.items():
        for start in range(0, count, _BATCH):
            part = slice(start, start + _BATCH)
            batch = [episode_of(problem, one) for one in seeds[part]]
            for step in play(Core(problem, len(batch), threads), policy, batch, deterministic):
                scores[name]["return"][part] += step["reward"]
                scores[name]["lightness_error"][part] += step["lightness_error"] / problem.steps
                scores[name]["time_to_recover"][part] += (step["latched"] > 0) * problem.period
                scores[name]["restarts"][part] += step["restart"]
                done += len(batch) / problem.steps
                if progress:
                    progress(done, count * len(players))
    return Evaluation(env_id, seeds, scores, players)
