"""A chunk: a run of consecutive boards, computed as one batch and stored as one file."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from backlight_gym.common.arrays import Floats, Mask
from backlight_gym.lab.scenarios.runner import play
from backlight_gym.lab.sweeps.plan import Plan, flat_values

DEFAULT_CHUNK, LARGEST_CHUNK = 256, 4096  # boards


class Chunk(NamedTuple):
    """Boards are on the last axis."""

    values: Floats  # one row for each of the plan's columns
    passed: Mask  # these three have one row an expectation
    actual: Floats
    margin: Floats


def run_chunk(plan: Plan, numbers: range, columns: list[str], threads: int = 1) -> Chunk:
    units = list(plan.units(numbers))
    script = plan.scenario.script
    # Random faults depend on the LEDs in a string, and a policy on its nominal board.
    batches = defaultdict(list)
    for i, unit in enumerate(units):
        batches[id(unit.nominal) if script.policy else unit.board.get("leds.per_string")].append(i)
    shape = (len(script.expect), len(units))
    passed, actual, margin = np.zeros(shape, np.bool_), np.zeros(shape), np.zeros(shape)
    for places in batches.values():
        for row, judge in enumerate(play([units[i] for i in places], threads=threads)):
            passed[row, places], actual[row, places], margin[row, places] = judge.outcome()
    values = np.array(flat_values([unit.board for unit in units], columns), np.float64)
    return Chunk(values.reshape(len(columns), len(units)), passed, actual, margin)
