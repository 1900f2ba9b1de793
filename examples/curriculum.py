"""A curriculum: PPO starts on exact, healthy boards, and meets tolerances and then faults later.

This short run shows the calls. `python curriculum.py 2000000` trains in earnest.
"""

import sys
import tempfile

from stable_baselines3.common.callbacks import BaseCallback

from backlight_gym import evaluate, train

ENV = "Backlight/MP3397-Recovery-v0"
STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 6144
HEALTHY = {"faults": {"count": {0: 1}}}
STAGES = {
    "exact boards": HEALTHY | {"hidden": {"tolerances": False, "ageing": 0, "supply": 0}},
    "tolerances": HEALTHY,
    "the whole task": {},
}


class Curriculum(BaseCallback):
    """Moves on after each third of the run. A board's episode under way keeps its stage."""

    stage = next(iter(STAGES))

    def _on_step(self):
        stage = list(STAGES)[min(len(STAGES) * self.num_timesteps // STEPS, len(STAGES) - 1)]
        if stage != self.stage or self.n_calls == 1:
            self.stage = stage
            self.training_env.env_method("set_task", STAGES[stage])
            print(f"From step {self.num_timesteps:,}: {stage}")
        return True


with tempfile.TemporaryDirectory() as run:
    recipe = {"base": "ppo", "envs": 64, "steps": STEPS}
    train(ENV, run, algorithm=recipe, callbacks=Curriculum())
    result = evaluate(ENV, {"ppo": run, "open-loop": "open-loop"}, episodes=8)
for name in result.scores:
    print(f"{name}: return {result.estimate(name).mean:.0f}")
