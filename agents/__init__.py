"""Baselines, training with Stable-Baselines3, and evaluation."""
