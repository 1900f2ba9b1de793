"""Constrained RL: track as well as a budget for flicker, whine and power allows.

`info["cost"]` is the sum of the costs other than tracking. A Lagrange multiplier prices it, and
rises for as long as the budget is broken. To be quick, the policy is one number, a correction of
the light, which a policy gradient improves. A network would learn from the same priced reward.
"""

import gymnasium
import numpy as np

BUDGET = 0.035  # of `info["cost"]`, in a mean step
PAIRS, ROUNDS, NOISE = 8, 60, 0.03

env = gymnasium.make_vec(
    "backlight_gym:Backlight/MP3397-Comfort-v0",
    num_envs=2 * PAIRS,
    actions="residual",
    duration="100ms",
    target=[0.4],
)
rng = np.random.default_rng(0)


def play(dims):
    """Return each board's tracking cost and other cost in a mean step. A pair shares its board."""
    env.reset(seed=np.tile(rng.integers(2**32, size=PAIRS), 2))
    actions = [[dim, 1, 1] for dim in dims]  # enabled, at 20 kHz
    infos = [env.step(actions)[-1] for _ in range(env.spec.max_episode_steps)]
    settled = infos[len(infos) // 2 :]
    return (np.mean([x[key] for x in settled], axis=0) for key in ("cost_tracking", "cost"))


dim, integral, history = 0.0, 0.0, []
for _ in range(ROUNDS):
    trials = np.repeat([NOISE, -NOISE], PAIRS)
    tracking, cost = play(dim + trials)
    excess = cost.mean() / BUDGET - 1
    integral = max(integral + 30 * excess, 0.0)
    multiplier = max(integral + 150 * excess, 0.0)  # the proportional part damps the swings
    dim -= 0.01 * np.mean(trials * (tracking + multiplier * cost)) / NOISE**2
    history.append((tracking.mean(), cost.mean(), multiplier))

for when, figures in (("At first", history[0]), ("In the end", np.mean(history[-20:], axis=0))):
    print("{}: tracking {:.2f}, cost {:.4f}, multiplier {:.0f}".format(when, *figures))
print(f"The budget is {BUDGET}")
