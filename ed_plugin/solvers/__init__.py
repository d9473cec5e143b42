"""Searches and bounds. They see a `Problem` and nothing else."""
