"""Roads chained into routes, with their mileposts, attributes and carriageways."""
