"""The life report: one self-contained page, and its tables as CSV."""
