"""What a turbine's hot spots have been through, on each basis, and what that leaves them."""
