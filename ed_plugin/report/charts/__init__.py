"""What each chart shows, as plain data. `drawing/` turns it into a picture."""
