"""The supply of an episode, where the rest of the product shares it."""

from typing import NamedTuple

import numpy as np

from backlight_gym.configs.readers.task import Supply
from backlight_gym.envs.tasks.draws import time_left


class SupplyChange(NamedTuple):
    """The state of the supply from one time until the next change."""

    time: float  # s
    voltage: float  # with no load, as a share of the board's `vin`
    resistance: float  # as a share of the board's `parts.r_supply`


def draw_supply(spec: Supply | None, duration: float, seed: int) -> tuple[SupplyChange, ...]:
    """Draw the changes of an episode's supply.

    Args:
        spec: The task's odds and ranges, or None if its supply is steady.
        duration: The episode's length, s.
        seed: The seed of the faults, beside whose stream the supply has one of its own.

    Returns:
        The changes in time order. The first is at time 0, unless there is none.
    """
    if spec is None:
        return ()
    return _changes_from(0.0, spec, duration, np.random.default_rng([seed, 1]))


def continue_supply(
    spec: Supply | None,
    duration: float,
    past: tuple[SupplyChange, ...],
    now: float,
    rng: np.random.Generator,
) -> tuple[SupplyChange, ...]:
    """Draw the rest of a supply's changes from its past alone.

    Args:
        spec: The task's odds and ranges, or None if its supply is steady.
        duration: The episode's length, s.
        past: The changes so far.
        now: The present time, s.
        rng: The generator.

    Returns:
        The later changes, in time order.
    """
    if spec is None:
        return ()
    age = now - past[-1].time if past else now
    return _changes_from(now + time_left(spec.segment, age, rng), spec, duration, rng)


def _changes_from(
    time: float, spec: Supply, duration: float, rng: np.random.Generator
) -> tuple[SupplyChange, ...]:
    changes = []
    while time < duration:
        dips, depth = rng.random() < spec.dips, rng.uniform(*spec.depth)
        changes.append(SupplyChange(time, 1 - dips * depth, rng.uniform(*spec.resistance)))
        time += rng.uniform(*spec.segment)
    return tuple(changes)
