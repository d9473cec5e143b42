"""Reserves, bought together with energy. Start at `market`."""
