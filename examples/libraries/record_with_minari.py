"""Record `pi` as a Minari data set for offline RL. It needs `pip install "minari[create,hdf5]"`.

Minari keeps it under `~/.minari/datasets`, or under `$MINARI_DATASETS_PATH`.
"""

import gymnasium
import minari

from backlight_gym import load_policy

ENV = "Backlight/MP3397-Recovery-v0"

env = minari.DataCollector(gymnasium.make(ENV), record_infos=True)
policy = load_policy("pi", env)
for seed in range(3):
    observation, _ = env.reset(seed=seed)
    state, truncated = None, False
    while not truncated:
        action, state = policy.predict(observation, state)
        observation, _, _, truncated, _ = env.step(action)

env.create_dataset("backlight/pi-v0", eval_env=ENV, algorithm_name="pi", description="PI control")
for episode in minari.load_dataset("backlight/pi-v0"):
    error = episode.infos["lightness_error"][1:].mean()  # the first `info` is that of `reset`
    print(f"{len(episode)} steps, return {episode.rewards.sum():.3f}, error {error:.2f} L*")
