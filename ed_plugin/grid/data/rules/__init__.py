"""Operating rules in a net's tables: how they are created, stored, checked and read."""
