"""A lower bound for every AC power flow, from the second-order cone relaxation.

`lower_bound.py` leads. Clarabel only suggests multipliers; `dual_bound.py` proves the bound.
"""
