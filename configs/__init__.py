"""Chips, boards, tasks and hyperparameters as TOML, and the code that reads them."""
