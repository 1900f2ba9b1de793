"""The short form of `python -m validation.soak`."""

import gc
import sys
import tracemalloc

import numpy as np
import pytest

from backlight_gym.envs.registry import ENVIRONMENTS
from validation.soak import Soak


@pytest.mark.parametrize(("case", "env_id"), list(enumerate(ENVIRONMENTS)))
def test_random_use_leaves_everything_finite(case, env_id):
    soak = Soak(env_id, case, boards=8, seed=0, duration=0.2)
    for _ in range(90):
        soak.step()
    assert soak.resets >= 16  # each board has lived through two episodes of 40 steps


def test_the_soak_notices_what_is_not_finite():
    soak = Soak("Backlight/MP3397-Recovery-v0", 0, boards=2, seed=0)
    advance = soak.env.core.advance
    soak.env.core.advance = lambda actions: np.vstack([advance(actions)[:-1], np.full(2, np.inf)])
    with pytest.raises(AssertionError, match="step 1: reward is not finite"):
        soak.step()


def test_memory_stays_flat_over_steps_and_resets():
    soak = Soak("Backlight/MP3397-Comfort-v0", 2, boards=4, seed=0, duration=0.1)
    soak.step()
    held = []
    tracemalloc.start()
    try:
        for _ in range(2):
            for _ in range(200):
                soak.step()
            gc.collect()
            # Python keeps the last few thousand attribute names that C code has looked up.
            (getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache)()
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[1] - held[0] < 200 * 100  # less than one small array a step
