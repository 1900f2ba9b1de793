"""The pulse-frequency-modulated boost with one string and a sense resistor."""
