"""A bound and a guide, from prices at which each unit plans for itself. Start at `boxstep`."""
