"""From a net's steps to the arrays of a commitment problem. Start at `grid_model`."""
