"""Lumped-mass torsional models of a geared drivetrain (Al-Hamadani, Long and Cartmell, 2016)."""
