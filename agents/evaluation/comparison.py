"""Comparing policies on the same unseen episodes, with 95 % intervals."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from copy import copy
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from backlight_gym.agents.evaluation.findings import COLUMNS, Finding, Inspection
from backlight_gym.agents.firmware.policy import Firmware, FirmwareError
from backlight_gym.agents.firmware.settings import split_keywords
from backlight_gym.agents.loading import check_settings, is_firmware, policy_for, with_needs_of
from backlight_gym.agents.policies.policy import Policy
from backlight_gym.agents.rollouts import episode_of, play, record
from backlight_gym.agents.seeds import FIRST_EVALUATION_SEED, FIRST_TUNING_SEED
from backlight_gym.common.arrays import Floats
from backlight_gym.common.checks import whole_number
from backlight_gym.common.files import Source
from backlight_gym.common.progress import Progress
from backlight_gym.common.version import VERSION
from backlight_gym.envs.core import Core
from backlight_gym.envs.plot import plot_episode
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.registry import ENVIRONMENTS, known_id

METRICS = ("return", "lightness_error", "time_to_recover", "restarts")
MOST_EPISODES = 1_000_000
_BATCH = 256
_MOST_CELLS = 2**22  # steps × boards, since the findings keep whole episodes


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

    def text(self, sign: str = "", digits: int = 1, scale: float = 1.0) -> str:
        """Such as `-71.2 ± 3.9`. With `sign` "+", a positive mean shows its sign too."""
        half = (self.high - self.mean) * scale
        return f"{self.mean * scale:{sign}.{digits}f} ± {half:.{digits}f}"


@dataclass(frozen=True)
class Evaluation:
    """`scores[policy][metric]` has one value for each of `seeds`."""

    env_id: str
    seeds: range
    scores: dict[str, dict[str, Floats]]
    players: dict[str, tuple[Problem, Policy]]
    findings: dict[str, list[Finding]] = field(default_factory=dict)

    def worst_seed(self, policy: str) -> int:
        """That of the episode with the lowest return."""
        return self.seeds[int(np.argmin(self.scores[policy]["return"]))]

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
                    "worst_seed": self.worst_seed(name),
                    "findings": [asdict(finding) for finding in self.findings.get(name, [])],
                    "returns": scores["return"].tolist(),
                }
                for name, scores in self.scores.items()
            },
        }

    def plot(self, path: Path, seed: int | None = None) -> int:
        """Draw an episode, and return its seed.

        By default it is that of the first policy's first finding, or else the first with a fault
        that ends.
        """
        first, (problem, _) = next(iter(self.players.items()))
        if seed is None and self.findings.get(first):
            seed = self.findings[first][0].seed
        if seed is None:
            faulty = (
                seed
                for seed in self.seeds
                for fault in episode_of(problem, seed).faults
                if fault.end < 0.9 * problem.task.duration
            )
            seed = next(faulty, self.seeds[0])
        seed = whole_number("seed", seed, 0)
        recordings = {}
        for name, (own, policy) in self.players.items():
            with _naming([seed]), ExitStack() as stack:
                # A copy has a process of its own, and leaves the caller's states alive.
                player = (
                    stack.enter_context(copy(policy)) if isinstance(policy, Firmware) else policy
                )
                recordings[name] = record(own, player, seed)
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
    label. `keywords` are the environment's, and the settings of C firmware.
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
    settings, keywords = split_keywords(keywords)
    check_settings(settings, list(policies.values()))
    seeds, done = range(first, first + count), 0.0

    def advance(episodes: float) -> None:
        nonlocal done
        done += episodes
        if progress:
            progress(done, count * len(policies))

    players: dict[str, tuple[Problem, Policy]] = {}
    scores: dict[str, dict[str, Floats]] = {name: {} for name in policies}
    findings: dict[str, list[Finding]] = {name: [] for name in policies}
    with ExitStack() as stack:
        for name, source in policies.items():
            own = with_needs_of(source, keywords)
            if is_firmware(source):  # the other modes cannot say all that a pin can do
                own |= {"actions": "absolute"}
            problem = Problem(ENVIRONMENTS[env_id], **own)
            policy: Any = source
            if not hasattr(source, "predict"):
                policy = policy_for(policy, problem, settings=settings)
                if isinstance(policy, Firmware):
                    stack.enter_context(policy)
            players[name] = problem, policy
        # Firmware goes first, so that a crash does not wait for the others.
        for name in sorted(players, key=lambda name: not isinstance(players[name][1], Firmware)):
            scores[name], findings[name] = _score(
                *players[name], seeds, deterministic, threads, advance
            )
    return Evaluation(env_id, seeds, scores, players, findings)


def _score(
    problem: Problem,
    policy: Policy,
    seeds: range,
    deterministic: bool,
    threads: int,
    advance: Callable[[float], None],
) -> tuple[dict[str, Floats], list[Finding]]:
    scores = {metric: np.zeros(len(seeds)) for metric in METRICS}
    inspection = Inspection(problem)
    size = max(min(_BATCH, _MOST_CELLS // problem.steps), 1)
    for start in range(0, len(seeds), size):
        part = slice(start, start + size)
        batch = [episode_of(problem, one) for one in seeds[part]]
        core, shape = Core(problem, len(batch), threads), (problem.steps, len(batch))
        columns: dict[str, Floats] = defaultdict(partial(np.zeros, shape))
        with _naming(seeds[part]):
            for t, step in enumerate(play(core, policy, batch, deterministic)):
                scores["return"][part] += step["reward"]
                scores["lightness_error"][part] += step["lightness_error"] / problem.steps
                scores["time_to_recover"][part] += (step["latched"] > 0) * problem.period
                scores["restarts"][part] += step["restart"]
                step["impaired"] = (core.damage.faulty | core.measurements.marked).any(axis=1)
                for name in step.keys() & COLUMNS:
                    columns[name][t] = step[name]
                advance(len(batch) / problem.steps)
        inspection.add(seeds[part], columns)
    return scores, inspection.findings()


@contextmanager
def _naming(seeds: Sequence[int]) -> Iterator[None]:
    """Firmware knows which board of a batch failed, and we know that board's seed."""
    try:
        yield
    except FirmwareError as error:
        raise error.in_episode(seeds[error.board]) from None
