"""N-1: the outages of a net, the load flow after each, and which of them the solvers see."""
