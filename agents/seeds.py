"""Three ranges of seeds that never meet: evaluation's, tuning's, and one for each training run."""

import hashlib

#: Far above the small seeds that scripts type by habit.
FIRST_EVALUATION_SEED = 1_000_000
#: Evaluation stays below this, and tuning starts here.
FIRST_TUNING_SEED = 2**32
MOST_TRAINING_ENVS = 2**16


def first_training_seed(seed: int, steps_done: int = 0) -> int:
    """Board i gets this plus i. Runs 0 and 1, and a run and its resumption, share no board."""
    digest = hashlib.sha256(f"{seed} {steps_done}".encode()).digest()
    return 2**62 + int.from_bytes(digest[:5]) * MOST_TRAINING_ENVS
