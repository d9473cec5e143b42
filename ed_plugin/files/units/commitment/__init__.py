"""The columns that say how units may be switched on and off.

Most dispatches need none of them. So they are read apart from the other columns, and one that is
in doubt is left out with a warning, unless it has its standard name.
"""
