"""What the headings of a unit table mean. `match` reads a whole header, and `parse` one cell."""
