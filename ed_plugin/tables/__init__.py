"""Dispatch of a unit table, without a network and without pandapower."""
