"""Which units are on in which steps. Start at `search`.

A *cell* is one unit in one step, and a *run* is a stretch of steps in which a unit is on. Outputs
are in each unit's own sign, so those of a load or a storage count consumption.
"""
