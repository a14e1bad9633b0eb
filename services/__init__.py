"""Everything that touches the world: files, the store, HTTP, metrics and the command line."""
