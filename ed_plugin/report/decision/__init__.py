"""The opening of a report: what was decided, in words that need no knowledge of the solver."""
