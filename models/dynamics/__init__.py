"""The turbine's equations of motion, compiled."""
