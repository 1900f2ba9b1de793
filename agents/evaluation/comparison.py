"""Comparing policies on the same unseen episodes, with 95 % intervals."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from copy import copy
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from backlight_gym.agents.evaluation.findings import COLUMNS, Finding, Inspection
from backlight_gym.agents.firmware.policy import Firmware, FirmwareError
from backlight_gym.agents.firmware.settings import FIRMWARE_KEYWORDS
from backlight_gym.agents.loading import (
    check_settings,
    check_vec_normalize,
    is_firmware,
    policy_for,
    with_needs_of,
)
from backlight_gym.agents.policies.learned import adapted
from backlight_gym.agents.policies.policy import Function, Policy
from backlight_gym.agents.policies.sb3.normalization import VecNormalizeOption
from backlight_gym.agents.rollouts import episode_of, play, record_episode
from backlight_gym.agents.seeds import FIRST_EVALUATION_SEED, FIRST_TUNING_SEED
from backlight_gym.agents.wrapped import Wrapper, Wrappers, play_wrapped, wrappers_by_label
from backlight_gym.common.arrays import Floats
from backlight_gym.common.checks import whole_number
from backlight_gym.common.files import Source
from backlight_gym.common.keywords import given, refuse_misspelt
from backlight_gym.common.progress import Progress
from backlight_gym.common.version import VERSION
from backlight_gym.envs.core import Core
from backlight_gym.envs.plot import plot_episode
from backlight_gym.envs.problem import ENVIRONMENT_KEYWORDS, Problem
from backlight_gym.envs.registry import ENVIRONMENTS, known_id
from backlight_gym.envs.tasks.designs import OwnBoards
from backlight_gym.envs.tasks.faults import OwnFaults
from backlight_gym.envs.tasks.targets import OwnTarget
from backlight_gym.envs.terms import RewardFunction

#: A name or a path, an object with `predict`, or a function from an observation to an action.
Player = Source | Policy | Callable[[Any], Any]

METRICS = ("return", "lightness_error", "time_to_recover", "restarts")
#: Each entry of `info` that starts with this is a term of the reward, and is reported too.
COST_PREFIX = "cost_"
MOST_EPISODES = 1_000_000
MOST_POLICIES = 1000
MOST_SCORES = 10_000_000  # episodes × policies, each of which keeps about 100 bytes
_BATCH = 256
_MOST_CELLS = 2**22  # steps × boards, since the findings keep whole episodes


@dataclass(frozen=True)
class Estimate:
    """A mean with its 95 % confidence interval.

    Attributes:
        mean: The mean of the samples.
        low: The interval's lower bound.
        high: The interval's upper bound.
    """

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, samples: Floats) -> "Estimate":
        """Estimate a mean by Student's t.

        Args:
            samples: At least two independent values.

        Returns:
            Their mean and its interval.
        """
        from scipy.special import stdtrit

        count, mean = len(samples), float(samples.mean())
        half = float(stdtrit(count - 1, 0.975) * samples.std(ddof=1) / np.sqrt(count))
        return cls(mean, mean - half, mean + half)

    def text(self, sign: str = "", digits: int = 1, scale: float = 1.0) -> str:
        """Format the mean and half the interval's width.

        Args:
            sign: `"+"` to show the sign of a positive mean too.
            digits: How many digits follow the decimal point.
            scale: A factor on both numbers, such as 1000 to show seconds as milliseconds.

        Returns:
            Text such as `-71.2 ± 3.9`.
        """
        half = (self.high - self.mean) * scale
        return f"{self.mean * scale:{sign}.{digits}f} ± {half:.{digits}f}"


@dataclass(frozen=True)
class Evaluation:
    """The results of several policies on the same episodes.

    Attributes:
        env_id: The environment's id.
        seeds: The seeds of the episodes.
        scores: `scores[policy][metric]` has one value for each seed. The metrics are `return`,
            `lightness_error` (L*), `time_to_recover` (s), `restarts`, and each of `costs`, summed
            over the episode.
        players: Each policy's object, and the problem that it played.
        findings: The mistakes that each policy made.
        wrappers: Those through which each policy played.
        advice: Where each broke a datasheet's advice, without harm to the light.
    """

    env_id: str
    seeds: range
    scores: dict[str, dict[str, Floats]]
    players: dict[str, tuple[Problem, Policy]]
    findings: dict[str, list[Finding]] = field(default_factory=dict)
    wrappers: Mapping[str, Sequence[Wrapper]] = field(default_factory=dict)
    advice: dict[str, list[Finding]] = field(default_factory=dict, kw_only=True)

    @property
    def costs(self) -> tuple[str, ...]:
        """The names of the task's costs, such as `cost_tracking`, in the order of `info`."""
        return tuple(name for name in next(iter(self.scores.values())) if name not in METRICS)

    def worst_seed(self, policy: str) -> int:
        """Find the episode in which a policy did worst.

        Args:
            policy: The policy's label, a key of `scores`.

        Returns:
            The seed of the episode with the lowest return.
        """
        return self.seeds[int(np.argmin(self.scores[policy]["return"]))]

    def estimate(self, policy: str, metric: str = "return") -> Estimate:
        """Average one of a policy's metrics over the episodes.

        Args:
            policy: The policy's label, a key of `scores`.
            metric: One of `METRICS` or of `costs`.

        Returns:
            The mean and its 95 % interval.
        """
        return Estimate.of(self.scores[policy][metric])

    def advantage(self, policy: str, over: str) -> Estimate:
        """Compare the returns of two policies, episode by episode.

        Args:
            policy: One policy's label.
            over: The other policy's label.

        Returns:
            The mean difference and its 95 % interval. It is positive where `policy` is better.
        """
        return Estimate.of(self.scores[policy]["return"] - self.scores[over]["return"])

    def to_json(self) -> dict[str, Any]:
        """Summarise the results as `evaluate --json` prints them.

        Returns:
            For each policy its metrics, costs, advantages, findings and every episode's return.
        """
        return {
            "format": 1,
            "version": VERSION,
            "env": self.env_id,
            "first_seed": self.seeds.start,
            "episodes": len(self.seeds),
            "policies": {
                name: {metric: asdict(self.estimate(name, metric)) for metric in scores}
                | {
                    "advantage_over": {
                        other: asdict(self.advantage(name, other))
                        for other in self.scores
                        if other != name
                    },
                    "worst_seed": self.worst_seed(name),
                    "findings": [asdict(finding) for finding in self.findings.get(name, [])],
                    "advice": [asdict(finding) for finding in self.advice.get(name, [])],
                    "returns": scores["return"].tolist(),
                }
                for name, scores in self.scores.items()
            },
        }

    def plot(self, path: Path | str, seed: int | None = None, *, log_light: bool = False) -> int:
        """Play one episode again with every policy, and draw it.

        Args:
            path: The image file to write.
            seed: The episode's seed. The default is that of the first policy's first finding, or
                else of the first episode with a fault that ends, or else of the first episode.
            log_light: Show the light on a logarithmic axis, and not as lightness.

        Returns:
            The seed of the episode that was drawn.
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
            with _naming_the_seed([seed]), ExitStack() as stack:
                # A copy runs in its own process, so closing it keeps the caller's states valid.
                player = (
                    stack.enter_context(copy(policy)) if isinstance(policy, Firmware) else policy
                )
                recordings[name] = record_episode(own, player, seed, self.wrappers.get(name, ()))
        title = f"{self.env_id}, seed {seed}"
        plot_episode(episode_of(problem, seed), recordings, Path(path), title, log_light)
        return seed


def evaluate(
    env_id: str,
    policies: Player | Iterable[Player] | Mapping[str, Player],
    *,
    episodes: int = 200,
    seed: int = FIRST_EVALUATION_SEED,
    deterministic: bool = True,
    threads: int = 1,
    progress: Progress | None = None,
    vec_normalize: VecNormalizeOption = None,
    wrappers: Wrappers | Mapping[str, Wrappers] = (),
    board: OwnBoards | None = None,
    overrides: Mapping[str, Any] | None = None,
    task: Source | Mapping[str, Any] | None = None,
    observation: str | None = None,
    actions: str | None = None,
    control_period: float | str | None = None,
    duration: float | str | None = None,
    target: OwnTarget | None = None,
    faults: OwnFaults | None = None,
    reward: Mapping[str, Any] | RewardFunction | None = None,
    timer_clock: float | str | None = None,
    timer_bits: int | None = None,
    adc_bits: int | None = None,
    sources: Source | Sequence[Source] | None = None,
    include: Source | Sequence[Source] | None = None,
    cflags: str | Sequence[str] | None = None,
    timeout: float | str | None = None,
    print_limit: int | None = None,
    **_misspelt: Any,
) -> Evaluation:
    """Play several policies on the same episodes, and compare them.

    Args:
        env_id: The environment's id, such as `Backlight/MP3397-Recovery-v0`.
        policies: One policy, a list of them, or a dictionary that gives each a label. A policy is
            a name or a path as for `load_policy`, an object with a `predict` method, or a function
            from one observation to one action. Episodes run side by side, so it can keep no state.
        episodes: How many episodes each policy plays, from 2 to 1,000,000.
        seed: The first episode's seed. The others have `seed + 1`, `seed + 2` and so on.
        deterministic: Whether policies take their most likely actions instead of sampling.
        threads: How many threads simulate the boards. The result does not depend on it.
        progress: Called with the episodes done and the episodes in all.
        vec_normalize: The file of the `VecNormalize` statistics of the one Stable-Baselines3 model
            among the policies, or False for none. By default they are looked for beside a `.zip`.
        wrappers: Gymnasium wrappers of a single environment, innermost first, through which every
            policy plays; or a dictionary of them by label. The scores are those of the bare task.
        board: In place of the task's: a name, a TOML file, a `Board`, a list of them or `f(rng)`.
        overrides: Values for that board by dotted key, such as `{"parts.r_iset": "60k"}`.
        task: A TOML file or a dictionary, which changes the environment's task.
        observation: `"sensors"` (the default), `"blind"` or `"privileged"`.
        actions: `"absolute"` (the default), `"residual"` or `"discrete"`.
        control_period: The length of a step, in seconds or as text such as `"2ms"`.
        duration: The length of an episode, likewise.
        target: The wanted light, as numbers, a CSV file or a function, in place of random targets.
        faults: A list of `Fault`, or a function that draws one, in place of random faults.
        reward: Weights for the task's costs, or a function from a step's `info` to its reward.
        timer_clock: For C firmware, the clock of its PWM timer, Hz. The default is 48 MHz.
        timer_bits: For C firmware, the width of that timer. The default is 16.
        adc_bits: For C firmware, the width of its ADC, or 0 for none. The default is the task's.
        sources: For C firmware, further C files to compile.
        include: For C firmware, further include folders.
        cflags: For C firmware, further flags for the compiler.
        timeout: For C firmware, the seconds after which a call counts as hung. The default is 1.
        print_limit: For C firmware, how many bytes of its output to show. The default is 20,000.

    Returns:
        Each policy's scores in each episode, and the mistakes that it made.

    Raises:
        ValueError: If an argument is wrong, a policy does not fit, or firmware crashes or hangs.
        TypeError: If a keyword is unknown.
    """
    refuse_misspelt(evaluate, _misspelt)
    settings, keywords = given(locals(), FIRMWARE_KEYWORDS), given(locals(), ENVIRONMENT_KEYWORDS)
    env_id = known_id(env_id)
    count = whole_number("episodes", episodes, 2, MOST_EPISODES)
    first = whole_number("seed", seed, 0, FIRST_TUNING_SEED - count)
    labelled = _labelled(policies)
    if not labelled:
        raise ValueError("name at least one policy")
    whole_number("the number of policies", len(labelled), 1, MOST_POLICIES)
    whole_number("episodes × policies", count * len(labelled), 1, MOST_SCORES)
    check_settings(settings, list(labelled.values()))
    check_vec_normalize(vec_normalize, list(labelled.values()))
    wrapped = wrappers_by_label(wrappers, labelled)
    seeds, done = range(first, first + count), 0.0

    def advance(episodes: float) -> None:
        nonlocal done
        done += episodes
        if progress:
            progress(done, count * len(labelled))

    players: dict[str, tuple[Problem, Policy]] = {}
    scores: dict[str, dict[str, Floats]] = {name: {} for name in labelled}
    inspections: dict[str, Inspection] = {}
    with ExitStack() as stack:
        for name, source in labelled.items():
            own = with_needs_of(source, keywords)
            if is_firmware(source):  # only absolute actions can express every level of a pin
                own |= {"actions": "absolute"}
            problem = Problem(ENVIRONMENTS[env_id], **own)
            if hasattr(source, "predict"):
                policy = adapted(source, problem, vec_normalize)
            elif callable(source):
                policy = Function(source)
            else:
                policy = policy_for(source, problem, settings=settings, vec_normalize=vec_normalize)
                if isinstance(policy, Firmware):
                    stack.enter_context(policy)
            players[name] = problem, policy
        # Firmware goes first, so that a crash does not wait for the others.
        for name in sorted(players, key=lambda name: not is_firmware(labelled[name])):
            scores[name], inspections[name] = _score(
                *players[name], wrapped[name], seeds, deterministic, threads, advance
            )
    findings = {name: inspections[name].findings() for name in labelled}
    advice = {name: inspections[name].advice() for name in labelled}
    return Evaluation(env_id, seeds, scores, players, findings, wrapped, advice=advice)


def _labelled(policies: Any) -> dict[str, Any]:
    """Label the policies. A function has its name, a path itself, and a lone object its class."""
    if isinstance(policies, Mapping):
        return dict(policies)
    if hasattr(policies, "predict"):
        return {type(policies).__name__: policies}
    if isinstance(policies, str | os.PathLike) or not isinstance(policies, Iterable):
        policies = [policies]
    labelled: dict[str, Any] = {}
    for n, policy in enumerate(policies, 1):
        label = getattr(policy, "__name__", str(policy))
        labelled[f"{label} {n}" if callable(policy) and label in labelled else label] = policy
    return labelled


def _score(
    problem: Problem,
    policy: Policy,
    wrappers: Sequence[Wrapper],
    seeds: range,
    deterministic: bool,
    threads: int,
    advance: Callable[[float], None],
) -> tuple[dict[str, Floats], Inspection]:
    scores: dict[str, Floats] = defaultdict(partial(np.zeros, len(seeds)))
    inspection = Inspection(problem)
    size = max(min(_BATCH, _MOST_CELLS // problem.steps), 1)
    for start in range(0, len(seeds), size):
        part = slice(start, start + size)
        batch = seeds[part]
        shape = problem.steps, len(batch)
        columns: dict[str, Floats] = defaultdict(partial(np.zeros, shape))
        with _naming_the_seed(batch):
            steps = (
                play_wrapped(problem, policy, wrappers, batch, deterministic).steps
                if wrappers
                else _play_bare(problem, policy, batch, deterministic, threads)
            )
            for t, step in enumerate(steps):
                scores["return"][part] += step["reward"]
                scores["lightness_error"][part] += step["lightness_error"] / problem.steps
                scores["time_to_recover"][part] += (step["latched"] > 0) * problem.period
                scores["restarts"][part] += step["restart"]
                for name in step:
                    if name.startswith(COST_PREFIX):
                        scores[name][part] += step[name]
                for name in step.keys() & COLUMNS:
                    columns[name][t] = step[name]
                advance(len(batch) / problem.steps)
        inspection.add(batch, columns, step.get("glitches", ()))
    return dict(scores), inspection


def _play_bare(
    problem: Problem, policy: Policy, seeds: range, deterministic: bool, threads: int
) -> Iterator[dict[str, Any]]:
    core, episodes = Core(problem, len(seeds), threads), [episode_of(problem, x) for x in seeds]
    for step in play(core, policy, episodes, deterministic):
        yield step | {"impaired": core.impaired}


@contextmanager
def _naming_the_seed(seeds: Sequence[int]) -> Iterator[None]:
    """Name the episode's seed, instead of the board's place in the batch, when firmware fails."""
    try:
        yield
    except FirmwareError as error:
        raise error.in_episode(seeds[error.board]) from None
