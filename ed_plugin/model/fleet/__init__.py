"""The units as their owners describe them, and the checks of those descriptions."""
