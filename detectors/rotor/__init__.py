"""Faults of the rotor, from each blade against the other two."""
