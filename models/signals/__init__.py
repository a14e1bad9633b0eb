"""What channels are called and what they are measured in."""
