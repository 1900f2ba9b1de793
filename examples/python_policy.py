"""A policy as a Python class. From the command line:

backlight-gym evaluate Backlight/MP3397-Tracking-v0 --policy examples/python_policy.py:Integrator
"""

import numpy as np

from backlight_gym import evaluate


class Integrator:
    """Adds the summed error to the target. It takes one observation or a batch."""

    def __init__(self, env):
        names = env.unwrapped.observation_names
        self.target, self.error, self.valid = map(names.index, ("target", "error", "gain_valid"))

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        target = observation[..., self.target]
        offset = np.zeros_like(target) if state is None else state[0]
        if episode_start is not None:
            offset = np.where(episode_start, 0.0, offset)
        error = observation[..., self.error] * observation[..., self.valid]
        offset = np.clip(offset + 0.05 * error, -0.3, 0.3)
        dim = np.where(target > -1, target + offset, -1.0)
        return np.stack([dim, np.ones_like(dim)], axis=-1).clip(-1, 1), (offset,)


if __name__ == "__main__":
    policies = {"Integrator": f"{__file__}:Integrator", "open-loop": "open-loop"}
    result = evaluate("Backlight/MP3397-Tracking-v0", policies, episodes=16)
    for name in policies:
        print(f"{name}: return {result.estimate(name).mean:.0f}")
