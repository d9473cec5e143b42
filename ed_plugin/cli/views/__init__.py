"""What the terminal shows of a result: the tables of `report/`, cut to what matters."""
