"""Links to the plant's own systems: webhooks, and an OPC UA server."""
