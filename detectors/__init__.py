"""Streaming estimators: blocks of samples in, summaries out, with explicit and bounded state."""
