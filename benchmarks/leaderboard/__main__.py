"""Renew the leaderboard. Its code is in `contest`, where worker processes can import it."""

from benchmarks.leaderboard.contest import main

main()
