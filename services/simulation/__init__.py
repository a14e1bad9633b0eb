"""Where a simulated farm's signals go: files, a store, a running service or Kafka."""
