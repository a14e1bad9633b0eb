"""The database that holds checkpoints, window summaries and alerts."""
