"""A chunk: a run of consecutive boards, computed as one batch and stored as one file."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from backlight_gym.common.arrays import Floats, Mask
from backlight_gym.lab.scenarios.judging import judge_boards, largest_batch
from backlight_gym.lab.sweeps.plan import Plan, flat_values

DEFAULT_CHUNK, LARGEST_CHUNK = 256, 4096  # boards


class Chunk(NamedTuple):
    """The results of consecutive boards. Each array has a column for each board.

    Attributes:
        values: The board's values that vary, with a row for each of `Plan.columns`.
        passed: Whether an expectation held, with a row for each expectation.
        actual: The value that each expectation judged, in its own unit.
        margin: How far that value lay inside its limits; negative if outside.
    """

    values: Floats
    passed: Mask
    actual: Floats
    margin: Floats


class ChunkJob(NamedTuple):
    """What `run_chunk` needs for one chunk."""

    plan: Plan
    numbers: range
    columns: list[str]


def run_chunk(plan: Plan, numbers: range, columns: list[str], threads: int = 1) -> Chunk:
    """Run the scenario on some of a sweep's boards.

    Args:
        plan: The sweep.
        numbers: The boards to run, counted from 0.
        columns: The names of the boards' values to record.
        threads: The threads that run the twin.

    Returns:
        The results of those boards.
    """
    cases = list(plan.scenarios(numbers))
    script = plan.scenario.script
    # Boards can share a batch only if they get the same random faults, which depend on the LEDs
    # in a string, and the same policy, which is built for one nominal board.
    batches = defaultdict(list)
    for i, case in enumerate(cases):
        batches[id(case.nominal) if script.policy else case.board.get("leds.per_string")].append(i)
    shape = (len(script.expect), len(cases))
    passed, actual, margin = np.zeros(shape, np.bool_), np.zeros(shape), np.zeros(shape)
    most = largest_batch(cases)
    for places in (x[n : n + most] for x in batches.values() for n in range(0, len(x), most)):
        for row, judge in enumerate(judge_boards([cases[i] for i in places], threads=threads)):
            passed[row, places], actual[row, places], margin[row, places] = judge.outcome()
    values = np.array(flat_values([case.board for case in cases], columns), np.float64)
    return Chunk(values.reshape(len(columns), len(cases)), passed, actual, margin)
