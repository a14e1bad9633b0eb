"""A small synthetic farm to try the service on."""
