"""Model-predictive control: at each step, try plans on copies of the board, and follow the best.

The planner knows the board's true state. It does not know the future, because a seed makes
`set_state` draw the coming targets, faults and noise anew.
"""

import itertools

import gymnasium
import numpy as np

from backlight_gym import Fault, load_policy

ENV, KEYWORDS = "Backlight/MP3397-Recovery-v0", {"actions": "residual", "duration": "400ms"}
HORIZON, FUTURES = 8, 2  # steps of a plan; imagined futures on which each plan is tried
# A plan holds one correction of the light, and may begin with a step of EN low to clear a latch.
PLANS = np.array(list(itertools.product([-0.1, -0.05, 0, 0.05, 0.1, 0.18, 0.25, 0.32], [1, -1])))

env = gymnasium.make(ENV, **KEYWORDS)
copies = gymnasium.make_vec(ENV, num_envs=len(PLANS) * FUTURES, **KEYWORDS)
rng = np.random.default_rng(0)


def plan(observation, state):
    """Return the first action of the plan that does best over the imagined futures."""
    now = env.unwrapped.get_state()
    # Every plan meets the same futures, so that luck does not decide between them.
    copies.set_state(now, seed=np.tile(rng.integers(2**32, size=FUTURES), len(PLANS)))
    actions, returns = np.repeat(PLANS, FUTURES, axis=0), 0.0
    for _ in range(min(HORIZON, env.spec.max_episode_steps - now.step)):
        returns += copies.step(actions)[1]
        actions[:, 1] = 1
    return PLANS[returns.reshape(len(PLANS), FUTURES).mean(axis=1).argmax()], state


short = Fault("short_leds", start=0.1, end=0.2, string=2, leds=3)
policies = {name: load_policy(name, env).predict for name in ("open-loop", "pi")} | {"MPC": plan}
for name, predict in policies.items():
    observation, _ = env.reset(seed=0, options={"faults": [short]})
    state, total, truncated = None, 0.0, False
    while not truncated:
        action, state = predict(observation, state)
        observation, reward, _, truncated, _ = env.step(action)
        total += reward
    print(f"{name}: return {total:.1f}")
