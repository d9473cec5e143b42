"""From a table's prices, coefficients and heat rates to one cost for each unit. See `combine`."""
