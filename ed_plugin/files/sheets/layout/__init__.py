"""How people lay a table out: headers of several rows, merged cells, notes and totals."""
