"""Preventive N-1: the search that secures a dispatch, and the table of its outages."""
