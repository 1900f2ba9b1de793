"""Measurements with hidden values, on which `fit` is checked. None is of real silicon."""
