"""From load cycles to damage and remaining life."""
