"""Collect batches of steps with TorchRL, as its trainers do. It needs `pip install torchrl`."""

from torchrl.collectors import Collector
from torchrl.envs import GymEnv, check_env_specs

# The prefix imports the package, in worker processes too. Further keywords go to the environment.
env = GymEnv("backlight_gym:Backlight/MP3397-Tracking-v0", actions="residual", duration=0.5)
check_env_specs(env)

# Without a policy, the collector takes random actions.
collector = Collector(env, frames_per_batch=100, total_frames=200)
for batch in collector:
    steps = batch["next"]
    print(f"{len(batch)} steps, {steps['done'].sum()} episode, return {steps['reward'].sum():.0f}")
collector.shutdown()
