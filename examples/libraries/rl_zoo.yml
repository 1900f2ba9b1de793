# Hyperparameters for RL Baselines3 Zoo. docs/training.md has the commands.
Backlight/MP3397-Tracking-v0:
  env_kwargs: { actions: residual }
  normalize: true # not needed here, but it works
  policy: MlpPolicy
  n_timesteps: 1000000
  n_envs: 8
  n_steps: 256
  batch_size: 256
  n_epochs: 4
  gamma: 0.98
  gae_lambda: 0.8
  learning_rate: lin_0.002
  policy_kwargs: dict(activation_fn=nn.ReLU, log_std_init=-1.5)
