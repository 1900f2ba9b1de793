"""The tuned baselines, the shipped policies, and the contest between them."""
