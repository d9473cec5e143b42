"""`voltage="optimize"`: the search that moves voltages too, and what stands if it fails."""
