"""Scenarios, sweeps, capture readers, and waveform, plot and SPICE writers."""
