"""What the terminal is drawn with: the status line, text, and tables cut to length."""
