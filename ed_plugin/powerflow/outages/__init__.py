"""The power flow after one element has failed, and the limits of branches in it."""
