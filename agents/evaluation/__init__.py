"""Comparing policies on the same episodes, and naming their mistakes."""
