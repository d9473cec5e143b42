"""The dispatch of a unit table, which has one balance and no network."""
