"""The fleet on Kafka: topics, and the Faust worker."""
