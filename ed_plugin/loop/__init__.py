"""The turns between the solvers and pandapower's load flow."""
