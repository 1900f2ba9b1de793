"""Scripted stress tests: what happens to a board, and what must follow."""
