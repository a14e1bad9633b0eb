"""What to do about a life that is too short, and what it costs."""
