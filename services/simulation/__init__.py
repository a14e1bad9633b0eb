"""Where a simulated farm's signals go: files, a store, or a running service."""
