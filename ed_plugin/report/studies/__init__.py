"""Plots of studies, which are many dispatches of one system."""
