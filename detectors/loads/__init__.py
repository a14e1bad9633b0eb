"""Studies of a set of load records (Stewart et al., NREL/CP-5000-58518)."""
