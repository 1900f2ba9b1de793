"""Policies, and the means to train, evaluate and export them."""
