"""Faults of sensors, which must not pass for faults of the structure."""
