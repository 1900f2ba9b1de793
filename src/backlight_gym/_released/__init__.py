"""Released names whose work a shared mechanism does, as thin adapters over that mechanism.

Nothing in the package imports these. Programs reach them through `old_paths.toml`.
"""
