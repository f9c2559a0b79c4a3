"""Where the routes are cut, and what is known about each segment."""
