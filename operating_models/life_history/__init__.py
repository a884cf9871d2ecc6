"""Operating models from a life history alone."""
