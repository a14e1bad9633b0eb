"""Where frames are sent: a running service, or Kafka."""
