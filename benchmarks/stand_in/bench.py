"""The stand-in's constants, measured on the nominal twin as one would on a bench."""

import functools
import math
from typing import NamedTuple

import numpy as np

from backlight_gym.common.arrays import Floats, Mask
from backlight_gym.envs.problem import Problem
from backlight_gym.twin.batch import TwinBatch
from backlight_gym.twin.model.inputs import FAULTS

_LEVEL = 0.5  # the light at which the bench works
_PATIENCE = 1.5  # s for which a fault is watched; MP1048's timer takes 0.98 s


class Bench(NamedTuple):
    """What the stand-in knows of a board, beside its dimming curve.

    The two tables have a row for each of the topology's faults. The first column is for a fault on
    one load, and the second for one on all of them.
    """

    start_up: float  # on time after enabling until the light comes, s
    rise: float  # of the die at full light, settled, K
    trip: Floats  # on time until the chip turns a faulty load off, s; infinite if it never does
    latches: Mask  # whether the load then stays off when the fault has gone


def _lit(problem: Problem, count: int, light: float) -> tuple[TwinBatch, float]:
    """Enable some nominal boards, and return them with their drive."""
    twins, command = TwinBatch([problem.board] * count), problem.dimmer.command(np.array([light]))
    inputs = {name: value[0] for name, value in problem.dimmer.inputs(command).items()}
    if "pwm_frequency" in problem.board.inputs:
        inputs["pwm_frequency"] = problem.task.pwm_frequency
    twins.set(**inputs)
    return twins, float(command.drive[0])


def _start_up(problem: Problem) -> float:
    twins, drive = _lit(problem, 1, _LEVEL / 5)
    lights = [twins.run(problem.period).light[0] for _ in range(round(0.5 / problem.period))]
    dark_steps = (1 - np.divide(lights, lights[-1])).clip(0).sum()
    return float(dark_steps * problem.period * drive)


def _rise(problem: Problem) -> float:
    (twins, _), board, time = _lit(problem, 1, _LEVEL), problem.board, 0.5
    risen = twins.run(time).t_die[0] - board["ambient"]
    return float(risen / -math.expm1(-time / board["silicon.tau_die"]) / _LEVEL)


def _protections(problem: Problem) -> tuple[Floats, Mask]:
    board, kinds = problem.board, problem.board.topology.faults
    twins, drive = _lit(problem, 2 * len(kinds), _LEVEL)
    twins.run(0.1)
    for n, kind in enumerate(kinds):
        names = FAULTS[kind][1]
        size = {"leds": problem.task.faults.shorted_leds} if "leds" in names else {}
        for load in range(1, board.loads + 1):
            place = dict.fromkeys(names[:1], load) | size
            twins.inject(kind, **place, boards=[2 * n, 2 * n + 1][load > 1 :])
    trip = np.full(len(twins), np.inf)
    for time in np.arange(0.5, _PATIENCE / problem.period) * problem.period:
        marked = twins.run(problem.period).marked.any(axis=1)
        trip = np.where(marked, np.minimum(trip, time * drive), trip)
    for kind in kinds:
        twins.clear(kind)
    return trip.reshape(-1, 2), twins.run(0.1).marked.any(axis=1).reshape(-1, 2)


@functools.lru_cache(maxsize=8)
def measure_bench(problem: Problem) -> Bench:
    """Start, heat and break a problem's nominal board.

    Args:
        problem: The problem, with its board, its PWM frequency and the size of its shorts.

    Returns:
        The constants.
    """
    return Bench(_start_up(problem), _rise(problem), *_protections(problem))
