"""Firmware with a main loop, on a virtual or an emulated microcontroller."""
