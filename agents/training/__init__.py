"""Training with Stable-Baselines3 or by distilling, and tuning the baselines."""
