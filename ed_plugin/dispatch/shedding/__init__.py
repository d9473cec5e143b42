"""`shedding_eur_per_mw`: when loads join the search, and how the result shows what is shed."""
