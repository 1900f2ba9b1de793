"""Logic-analyser, oscilloscope and SPICE waveforms, and their replay on a twin."""
