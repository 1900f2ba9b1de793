"""A scenario over many boards, on one machine or a cluster."""
