"""Whole cases: the bundled ones from `networks/`, and those that two tables describe."""
