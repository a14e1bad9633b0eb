"""The control room: the farm ranked by need, the evidence, and what operators do about it."""
