"""Wind, waves and weather."""
