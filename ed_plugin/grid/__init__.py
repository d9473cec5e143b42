"""All that knows the tables of a pandapower net."""
