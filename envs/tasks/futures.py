"""Drawing the rest of an episode anew, from nothing but its past and the task's odds."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from backlight_gym.configs.readers.task import Faults
from backlight_gym.envs.problem import Problem
from backlight_gym.envs.tasks.draws import choose, outlasts, time_left
from backlight_gym.envs.tasks.episodes import Episode
from backlight_gym.envs.tasks.faults import Fault, draw_faults, own_faults, takes_all_light
from backlight_gym.envs.tasks.supply import continue_supply
from backlight_gym.envs.tasks.targets import continue_target, own_target
from backlight_gym.twin.model.board import Board

_Spell = tuple[float, float]
_ROUNDING = 5e-10  # s; a fault's times are rounded to nanoseconds


def redraw_future(
    problem: Problem, episode: Episode, step: int, rng: np.random.Generator
) -> Episode:
    """Draw another way in which an episode might go on.

    Args:
        problem: The task, and the user's own target and faults.
        episode: The episode. What it holds beyond `step` has no effect on the result.
        step: The number of steps made. The coming step's target, faults and supply are kept.
        rng: The generator.

    Returns:
        An episode with the same board and the same past.
    """
    *seeds, noise_seed = rng.integers(2**63, size=4).tolist()
    for_target, for_faults, for_supply = map(np.random.default_rng, seeds)
    past = episode.target[: step + 1]
    if problem.target is None:
        future = continue_target(problem.task.target, problem.times, past, for_target)
    else:
        future = own_target(problem.target, problem.times, for_target)[step + 1 :]
    task, now = problem.task, problem.times[step] + _ROUNDING
    supply = tuple(change for change in episode.supply if change.time <= now)
    return replace(
        episode,
        target=np.concatenate([past, future]),
        faults=tuple(_faults(problem, episode, now, for_faults)),
        supply=supply + continue_supply(task.supply, task.duration, supply, now, for_supply),
        noise_seed=noise_seed,
    )


def _faults(
    problem: Problem, episode: Episode, now: float, rng: np.random.Generator
) -> list[Fault]:
    spec, board, duration = problem.task.faults, episode.board, problem.task.duration
    begun = [fault for fault in episode.faults if fault.start <= now]
    if problem.faults is None:
        courses = _courses(begun)
        faults = list(_unseen(spec, board, duration, now, len(courses), rng))
    else:  # a fault that the user's own draw repeats is no secret
        own = own_faults(problem.faults, board, rng)
        courses = _courses(fault for fault in begun if fault not in own)
        faults = [fault for fault in own if fault.start > now or fault in begun]
    for places, spells in courses.items():
        everything = takes_all_light(places[0].fault, len(places), board)
        for start, end in _continued(spec, spells, now, everything, rng):
            faults += [replace(place, start=start, end=end) for place in places if start < duration]
    return faults


def _courses(faults: Iterable[Fault]) -> dict[tuple[Fault, ...], list[_Spell]]:
    """Group faults as `draw_faults` made them: the places that fail together, and their spells."""
    together = defaultdict(list)
    for fault in faults:
        together[fault.start, fault.fault].append(fault)
    courses = defaultdict(list)
    for (start, _), group in sorted(together.items()):
        places = tuple(replace(fault, start=0.0, end=math.inf) for fault in group)
        courses[places].append((start, max(fault.end for fault in group)))
    return courses


def _unseen(
    spec: Faults, board: Board, duration: float, now: float, seen: int, rng: np.random.Generator
) -> tuple[Fault, ...]:
    """Draw the faults that have yet to begin, given that so many have begun."""
    later = outlasts(spec.onset, now / duration)
    odds = {
        count - seen: prior * math.comb(count, seen) * later ** (count - seen)
        for count, prior in spec.count.items()
        if count >= seen
    }
    if not any(odds.values()):
        return ()
    first, last = (max(share, now / duration) for share in spec.onset)
    rest = spec.model_copy(update={"count": odds, "onset": (first, last)})
    return draw_faults(rest, board, duration, rng)


def _continued(
    spec: Faults, spells: Sequence[_Spell], now: float, everything: bool, rng: np.random.Generator
) -> list[_Spell]:
    """Draw the rest of one fault's course, given its spells so far and the age of the last."""
    *earlier, (start, end) = spells
    present, so_far = end > now, len(spells)
    age = now - (start if present else end)
    counts = range(spec.spells[0], spec.spells[1] + 1)
    odds: dict[float, float] = dict.fromkeys(counts, spec.intermittent / len(counts))
    odds[1] = odds.get(1, 0.0) + spec.brief
    for count in odds:  # a spell, or a gap before another one, must have lasted until now
        timed = present or count > so_far
        odds[count] *= (count >= so_far) * (outlasts(spec.length, age) if timed else 1.0)
    if present and not earlier and not everything:
        odds[math.inf] = spec.permanent
    total = choose(odds, rng) if any(odds.values()) else math.inf  # not a course of this task
    if total == math.inf:
        return [*earlier, (start, math.inf if present else end)]
    edges = [start] if present else [start, end]
    if lacking := 2 * (int(total) - len(earlier)) - len(edges):
        lengths = [time_left(spec.length, age, rng), *rng.uniform(*spec.length, lacking - 1)]
        edges += (now + np.cumsum(lengths)).tolist()
    return [*earlier, *zip(edges[::2], edges[1::2], strict=True)]
