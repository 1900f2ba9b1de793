"""The fixed-frequency, peak-current-mode boost with a current sink on each string."""
