"""The stateless methods under /api/v1/methods."""
