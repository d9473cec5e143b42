"""Unit commitment on a net, for one moment or for a window of steps. Start at `turns`."""
