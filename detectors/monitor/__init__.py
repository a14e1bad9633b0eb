"""The path from frames to a turbine's status, shared by every driver."""
