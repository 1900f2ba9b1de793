"""The one player, which drives twins through a timeline for scenarios, replays and stimuli."""
