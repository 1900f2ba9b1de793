"""Separate ranges of seeds for evaluation, for tuning and for each training run."""

import hashlib

#: Evaluation starts far above the small seeds that people use for their own training.
FIRST_EVALUATION_SEED = 1_000_000
#: The benchmark's episodes, on the task's own board and on the held-out one.
FIRST_BENCHMARK_SEEDS = {"own": 10_000_000, "held_out": 20_000_000}
#: Evaluation stays below this, and tuning starts here.
FIRST_TUNING_SEED = 2**32
MOST_TRAINING_ENVS = 2**16


def first_training_seed(seed: int, steps_done: int = 0) -> int:
    """Choose the seeds of a training run's boards.

    The run's seed is hashed, so that runs 0 and 1, or a run and its resumption, share no episode.

    Args:
        seed: The run's seed.
        steps_done: The steps that the run had made before it was resumed.

    Returns:
        The seed of the first board. Board i gets this plus i.
    """
    digest = hashlib.sha256(f"{seed} {steps_done}".encode()).digest()
    return 2**62 + int.from_bytes(digest[:5]) * MOST_TRAINING_ENVS
