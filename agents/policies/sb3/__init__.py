"""Models of Stable-Baselines3 and sb3-contrib: their files, statistics and networks."""
