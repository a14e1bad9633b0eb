"""Reading farm.toml and the turbine types that ship with the product."""
