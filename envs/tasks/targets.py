"""The light that an episode asks for: drawn by the task's odds, or the user's own."""

import inspect
import os
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from backlight_gym.common.arrays import Floats
from backlight_gym.common.checks import numbers
from backlight_gym.common.files import Source
from backlight_gym.common.tables import read_table
from backlight_gym.configs.readers.task import Target
from backlight_gym.envs.perception.lightness import lightness, luminance
from backlight_gym.envs.tasks.draws import choose, time_left

#: Values, a CSV file, `f(time)` or `f(times, rng)`.
OwnTarget = ArrayLike | Source | Callable[..., Any]
BRIGHTEST = 2.0  # the light sensor's full scale


def draw_target(spec: Target, times: Floats, rng: np.random.Generator) -> Floats:
    """Draw an episode's target: steps, fades that are even in L*, and off periods.

    Args:
        spec: The task's odds and ranges.
        times: The times at which the target is wanted, s.
        rng: The generator.

    Returns:
        The light at each of those times.
    """
    return _chained(spec, times, rng, [0.0], [], [])


def continue_target(spec: Target, times: Floats, past: Floats, rng: np.random.Generator) -> Floats:
    """Draw the rest of a target from its past alone. The present level or fade goes on a while.

    Args:
        spec: The task's odds and ranges.
        times: The times of the whole episode, s.
        past: The light at the first of those times, up to the present.
        rng: The generator.

    Returns:
        The light at each of the later times.
    """
    levels, now = lightness(past), times[len(past) - 1]
    slopes = np.diff(levels) / times[1]
    bends = np.flatnonzero(np.abs(np.diff(slopes)) > 1e-6)
    began = bends[-1] + 1 if len(bends) else 0
    slope = slopes[-1] if len(slopes) - began > 1 else 0.0  # a single change may be a step
    left = time_left(spec.segment, now - times[began], rng)
    low, high = min(spec.lightness[0], levels[-1]), max(spec.lightness[1], levels[-1])
    end = float(np.clip(levels[-1] + slope * left, low, high))
    return _chained(spec, times, rng, [now, now + left], [levels[-1]], [end])[len(past) :]


def _chained(
    spec: Target,
    times: Floats,
    rng: np.random.Generator,
    starts: list[float],
    first: list[float],
    last: list[float],
) -> Floats:
    """Add segments to those with these starts and first and last L*, and sample them all."""
    odds = {"step": spec.step, "fade": spec.fade, "off": spec.off}
    while starts[-1] <= times[-1]:
        kind, level = choose(odds, rng), rng.uniform(*spec.lightness)
        if kind == "off":
            level = 0.0
        # A fade starts from a lit level, so that it never asks for less than the task's range.
        first.append(last[-1] if kind == "fade" and last and last[-1] > 0 else level)
        last.append(level)
        starts.append(starts[-1] + rng.uniform(*spec.segment))
    corners = np.repeat(starts, 2)[1:-1]
    return np.asarray(luminance(np.interp(times, corners, np.ravel([first, last], order="F"))))


def own_target(given: OwnTarget, times: Floats, rng: np.random.Generator) -> Floats:
    """Check and sample the user's own target. Past its end, the last value holds.

    Args:
        given: Values, rows of time and light, a CSV file, `f(time)` or `f(times, rng)`.
        times: The times at which the target is wanted, s.
        rng: The generator for a function that takes one.

    Returns:
        The light at each of those times.

    Raises:
        ValueError: If the shape is wrong, a light is out of range, or the times are out of order.
    """
    if isinstance(given, str | os.PathLike):
        given = _read_csv(given)
    elif callable(given):
        given = given(times.copy(), rng) if _takes_rng(given) else list(map(given, times.tolist()))
    values = np.atleast_1d(numbers("target", given))
    if not values.size or values.shape[1:] not in ((), (1,), (2,)):
        raise ValueError(
            f"target must be one value a step, or rows of time and light; got shape {values.shape}"
        )
    *stamps, light = values.reshape(len(values), -1).T
    if not (valid := (light >= 0) & (light <= BRIGHTEST)).all():
        raise ValueError(
            f"target is light, from 0 to {BRIGHTEST:g} where 1 is full; got {light[~valid][0]:g}"
        )
    if not stamps:
        return np.asarray(light[np.minimum(np.arange(len(times)), len(light) - 1)])
    if not np.isfinite(stamps[0]).all() or (np.diff(stamps[0]) < 0).any():
        raise ValueError("target: its times must be finite and in order")
    # Two rows at one time make a step, which rounding must not delay.
    return np.interp(times, stamps[0] - 1e-12, light)


def _takes_rng(function: Callable[..., Any]) -> bool:
    try:
        inspect.signature(function).bind(0.0)
    except TypeError:
        return True
    except ValueError:  # a built-in without a signature
        pass
    return False


def _read_csv(path: Source) -> Floats:
    names, rows = read_table(path, {1: ("",), 2: ("s", "")})
    return rows[:, ::-1] if names == ["value", "time"] else rows
