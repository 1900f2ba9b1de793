"""A task of your own: first as a file, then as a target, faults and a reward in Python."""

from pathlib import Path

import gymnasium
import numpy as np

from backlight_gym import Fault, evaluate, load_policy

ENV = "Backlight/MP3397-Recovery-v0"

task = Path(__file__).with_name("night_task.toml")
result = evaluate(ENV, ["pi", "open-loop"], episodes=16, task=task)
lead = result.advantage("pi", "open-loop")
print(f"At night, pi leads the open loop by {lead.low:.0f} to {lead.high:.0f}")

env = gymnasium.make(
    ENV,
    target=lambda time: 0.3 + 0.2 * np.sin(2 * np.pi * time),
    faults=[Fault("short_leds", start=0.5, end=0.7, string=2, leds=3)],
    reward=lambda info: -((info["light"] - info["target"]) ** 2) - 0.01 * info["restart"],
)
policy = load_policy("pi", env)
observation, _ = env.reset(seed=0)
state, total, truncated = None, 0.0, False
while not truncated:
    action, state = policy.predict(observation, state)
    observation, reward, _, truncated, _ = env.step(action)
    total += float(reward)
print(f"On a sine target with a short, pi returns {total:.2f}")
