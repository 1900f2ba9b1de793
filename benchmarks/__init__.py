"""Measurements of speed and of the policies. Run each from the root, with `python -m`."""
