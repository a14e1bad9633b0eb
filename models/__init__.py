"""Physics and economics: parameters in, numbers out. No I/O and no clock."""
