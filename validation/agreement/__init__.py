"""The twins beside live ngspice runs of their own exported netlists."""
