"""MATPOWER's optional extensions. Each is read only on request, as it is there."""
