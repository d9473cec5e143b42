"""Colours that the colour-blind can tell apart."""

BLUE, RED, GREEN, ORANGE = "#0072b2", "#d55e00", "#009e73", "#e69f00"
SKY, PINK = "#56b4e9", "#cc79a7"
INK, GREY, LIGHT_GREY = "#1c2733", "#8793a0", "#b9c3cd"
PALE, PALE_BLUE = "#dbe2e9", "#a9cbe3"

FOR_CURVES = (BLUE, RED, GREEN, ORANGE, PINK, SKY, INK, GREY)
# Over time, red is kept for trouble.
FOR_UNITS = (BLUE, SKY, GREEN, ORANGE, PINK, "#7a5195", "#99c2a2", "#8c6d4f", "#e3d35b", "#2f4b7c")

COLD_TO_HOT = ("#313695", "#4575b4", "#74add1", "#c4c4ae", "#fdae61", "#e8603c", "#a50026")
EMPTY_TO_FULL = ("#eef2f6", BLUE)
