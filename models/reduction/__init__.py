"""Linear and reduced-order models of a turbine."""
