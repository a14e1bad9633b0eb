"""Each mode against the turbine's own past."""
