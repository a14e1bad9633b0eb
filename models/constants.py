"""Figures that several parts of the physics and the statistics share."""

GRAVITY = 9.80665  # m/s²
WINDOW_S = 600.0  # the ten minutes over which wind and loads are summarised

# Standard normal scores: of the 90th percentile, and of either end of a 95% interval.
P90, NINETY_FIVE = 1.2816, 1.96
