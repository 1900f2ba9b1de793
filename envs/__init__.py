"""Tasks, sensors and reward, with single, vector and Stable-Baselines3 front ends on one batch."""
