"""The grid as a map, with its own coordinates or as a diagram."""
