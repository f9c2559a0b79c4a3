"""From a ranking to a programme: what could be built, what it is worth, and what a budget buys."""
