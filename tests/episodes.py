"""Scripted episodes on a nominal board."""

import gymnasium
import numpy as np

RECOVERY = "Backlight/MP3397-Recovery-v0"


def play(script, faults=(), target=0.5, env_id=RECOVERY, **keywords):
    """Each entry of `info`, and of the observation as `seen_<name>`, with one value a step."""
    env = gymnasium.make(env_id, faults=faults, target=target, **keywords).unwrapped
    env.reset(seed=0, options={"board": env.problem.board})
    steps = []
    for action in script:
        observation, reward, _, _, info = env.step(np.array(action))
        seen = zip(env.observation_names, observation, strict=True)
        steps.append({"reward": reward} | {f"seen_{name}": x for name, x in seen} | info)
    return {name: np.array([step[name] for step in steps]) for name in steps[0]}
