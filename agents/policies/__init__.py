"""The kinds of policy: classical baselines, trained networks and users' classes."""
