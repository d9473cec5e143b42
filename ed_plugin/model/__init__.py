"""Cost curves, problems and solutions as plain arrays."""
