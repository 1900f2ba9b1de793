"""Switch-level ngspice netlists of a board."""
