"""`certify=True`: a lower bound that holds for every AC power flow, or why there is none."""
