"""Train PPO with Stable-Baselines3 itself, and compare it with the open loop.

This short run shows the calls. `python train_with_sb3.py 1000000` gives a good policy.
"""

import sys

from stable_baselines3 import PPO
from torch import nn

from backlight_gym import evaluate, make_sb3_env

ENV = "Backlight/MP3397-Tracking-v0"
steps = int(sys.argv[1]) if len(sys.argv) > 1 else 16_384

# Residual actions correct the open-loop command, and learn much faster than absolute ones.
env = make_sb3_env(ENV, n_envs=256, seed=0, stagger=True, actions="residual")
model = PPO(
    "MlpPolicy",
    env,
    n_steps=32,
    batch_size=1024,
    n_epochs=4,
    gamma=0.98,
    gae_lambda=0.8,
    learning_rate=lambda left: 2e-3 * max(left, 0),
    policy_kwargs={"activation_fn": nn.ReLU, "log_std_init": -1.5},
    seed=0,
)
model.learn(steps).save("sb3_policy.zip")

result = evaluate(ENV, ["sb3_policy.zip", "open-loop"], episodes=16, actions="residual")
for name in result.scores:
    print(f"{name}: return {result.estimate(name).mean:.0f}")
