"""Natural frequencies and damping from signals recorded in operation."""
