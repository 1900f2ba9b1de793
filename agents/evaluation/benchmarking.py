"""The benchmark: a method's policies on a suite's problems, on unseen episodes and boards."""

import os
import re
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any

from backlight_gym.agents.evaluation.comparison import Player, evaluate
from backlight_gym.agents.evaluation.patterns import find_policies
from backlight_gym.agents.evaluation.results import SIDES, Result, Returns, Side
from backlight_gym.agents.evaluation.suites import Entry, Suite, load_suite
from backlight_gym.agents.loading import policy_file
from backlight_gym.agents.policies.catalogue import BASELINE_NAMES
from backlight_gym.agents.policies.policy import PolicyWarning
from backlight_gym.agents.seeds import FIRST_BENCHMARK_SEEDS
from backlight_gym.agents.training.runs import ARRAYS_FILE, POLICY_FILE, RUN_FILE, Run
from backlight_gym.agents.wrapped import Wrappers
from backlight_gym.common.checks import whole_number
from backlight_gym.common.errors import located, unknown
from backlight_gym.common.files import Source
from backlight_gym.common.progress import Progress
from backlight_gym.common.version import VERSION
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.registry import ENVIRONMENTS
from backlight_gym.twin.model.board import Board

MOST_RETURNS = 1_000_000  # in a result, whose file must stay small enough to be read back
MOST_SEEDS = 100
_SCALE = ("open-loop", "classical")
_DECIMALS = 3  # of a return

#: A name or a pattern, or for each environment's id a policy from each training seed.
Method = Source | Mapping[str, Sequence[Player]]


def benchmark(
    policy: Method,
    suite: Source = "core",
    *,
    episodes: int | None = None,
    label: str | None = None,
    steps: int | None = None,
    actions: str | None = None,
    wrappers: Wrappers = (),
    threads: int = 1,
    progress: Progress | None = None,
) -> Result:
    """Score a method on a suite, where `open-loop` has 0 and `classical` has 1.

    Args:
        policy: A policy's name, or a path with `{env}` and `{seed}` in it, of which every seed
            that exists is played. Or a dictionary that gives each environment's id a list of what
            `evaluate` takes, with one entry for each training seed.
        suite: `core`, or a TOML file.
        episodes: How many each policy plays on each of a problem's two boards, in place of the
            suite's number.
        label: The name of the result's row in a leaderboard. The default comes from `policy`.
        steps: The environment steps that training one policy took, where no `run.json` says so.
        actions: The action mode of policies that do not record their own.
        wrappers: Gymnasium wrappers through which the policies play, as for `evaluate`.
        threads: How many threads simulate the boards. The result does not depend on it.
        progress: Called with the boards done and the boards in all.

    Returns:
        The result, which its `save` writes to a file.

    Raises:
        ValueError: If an argument is wrong, or a policy is missing or does not fit.
    """
    rules = load_suite(suite)
    runs = _runs(policy, rules)
    seeds = list(runs[rules.problems[0].env])
    whole_number("the number of seeds", len(seeds), 1, MOST_SEEDS)
    plays = len(rules.problems) * len(SIDES) * (len(seeds) + len(_SCALE))
    count = rules.episodes if episodes is None else episodes
    count = whole_number("episodes", count, 2, MOST_RETURNS // plays)
    label = label_of(policy) if label is None else label
    if not (0 < len(label) <= 100 and label.isprintable()):
        raise ValueError(f"label must be 1 to 100 printable characters, got {label!r:.120}")
    steps = _steps([x for one in runs.values() for x in one.values()], steps)
    boards = {problem.env: _boards(problem) for problem in rules.problems}

    returns: dict[str, dict[Side, Returns]] = {env: {} for env in runs}
    options = {"actions": actions, "wrappers": wrappers, "threads": threads}
    rounds = list(product(SIDES, runs))
    for done, (side, env) in enumerate(rounds, 1):
        with located(env):
            returns[env][side] = _play(env, side, boards[env][side], runs[env], count, options)
        if progress:
            progress(done, len(rounds))
    return Result(
        version=VERSION,
        label=label,
        suite=rules,
        episodes=count,
        seeds=seeds,
        steps=steps,
        returns=returns,
    )


def label_of(policy: Method) -> str:
    """Name a method after its path, without the placeholders and the folders that all runs share.

    Args:
        policy: As for `benchmark`.

    Returns:
        A name that also suits a file, such as `sac` for `runs/{env}-sac-{seed}/policy.npz`.
    """
    path = "" if isinstance(policy, Mapping) else str(policy)
    path = re.sub(r"\{\w+\}|(policy)?\.(npz|zip|c)$", "", path)
    names = ["-".join(re.findall(r"[^\W_]+", part)) for part in re.split(r"[/\\:]", path)]
    return next((name[:100] for name in reversed(names) if name not in ("", "seed")), "policy")


def _runs(policy: Method, suite: Suite) -> dict[str, Mapping[int | None, Player]]:
    """Find each problem's policies by seed. A missing one would let a bad run go unreported."""
    envs = [problem.env for problem in suite.problems]
    runs: dict[str, Mapping[int | None, Player]]
    if isinstance(policy, Mapping):
        for env in policy.keys() - set(envs):
            raise unknown(f"environment of {suite.name}", env, envs)
        if not all(isinstance(policy.get(env), list | tuple) for env in envs):
            raise ValueError(f"give a list of policies for each of {', '.join(envs)}")
        runs = {env: dict(enumerate(policy[env])) for env in envs}
    elif isinstance(policy, str | os.PathLike):
        runs = {env: find_policies(os.fspath(policy), env) for env in envs}
    else:
        raise ValueError(f"policy must be a name, a path or a dictionary, got {policy!r:.60}")
    for env, own in runs.items():
        for other in envs:
            for seed in runs[other].keys() - own.keys():
                raise ValueError(f"{other} has a policy of seed {seed}, and {env} has none")
    return runs


def _steps(players: Sequence[Player], stated: int | None) -> int | None:
    """Find the most steps that any run took, from the runs' records and the caller's word."""
    stated = None if stated is None else whole_number("steps", stated, 0, 2**62)
    known = [] if stated is None else [stated]
    for player in players:
        named = isinstance(player, str | os.PathLike)
        if named and player in BASELINE_NAMES:
            known.append(0)
        elif named and (folder := _run_folder(str(player))):
            known.append(Run.load(folder).steps)
        elif stated is None:
            return None
    return max(known)


def _run_folder(source: str) -> Path | None:
    path = policy_file(source)[0]
    is_run = path.name in (ARRAYS_FILE, POLICY_FILE) and (path.parent / RUN_FILE).is_file()
    return path.parent if is_run else None


def _boards(problem: Entry) -> dict[Side, Board]:
    benchmark = ENVIRONMENTS[problem.env]
    with located(f"{problem.env}: held_out"):
        held_out = Problem(benchmark, overrides=problem.held_out).board
    return {"own": Problem(benchmark).board, "held_out": held_out}


def _play(
    env: str,
    side: Side,
    board: Board,
    runs: Mapping[int | None, Player],
    episodes: int,
    options: Mapping[str, Any],
) -> Returns:
    seed, players = FIRST_BENCHMARK_SEEDS[side], {str(n): run for n, run in runs.items()}
    with warnings.catch_warnings():
        if side == "held_out":  # that the board is not the one of training is the point
            warnings.filterwarnings("ignore", ".* was trained on another board", PolicyWarning)
        result = evaluate(env, players, episodes=episodes, seed=seed, board=board, **options)
    findings: Counter[str] = Counter()
    for found in result.findings.values():
        findings.update({finding.name: finding.episodes for finding in found})
    open_loop, classical = _scale(env, board, seed, episodes, options["threads"])
    played = [scores["return"].round(_DECIMALS).tolist() for scores in result.scores.values()]
    return Returns(open_loop=open_loop, classical=classical, runs=played, findings=findings)


@lru_cache(maxsize=64)
def _scale(env: str, board: Board, seed: int, episodes: int, threads: int) -> list[list[float]]:
    """Play the two policies that set the scale, once for all the methods of a leaderboard."""
    result = evaluate(env, _SCALE, episodes=episodes, seed=seed, board=board, threads=threads)
    return [result.scores[name]["return"].round(_DECIMALS).tolist() for name in _SCALE]
