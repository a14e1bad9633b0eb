"""Decision studies: maintenance policies, and the inspection and monitoring of a structure."""
