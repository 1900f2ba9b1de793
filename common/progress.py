"""Telling a caller how far some long work has come."""

from collections.abc import Callable

Progress = Callable[[float, float], None]  # work done, and work in all
