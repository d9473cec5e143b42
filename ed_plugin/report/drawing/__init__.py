"""The two ways to draw a chart: for a browser, and on Matplotlib's axes."""
