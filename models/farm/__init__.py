"""A simulated farm with known faults."""
