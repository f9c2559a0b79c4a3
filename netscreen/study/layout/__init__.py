"""From a study's inputs to its sites, with the crashes joined to them."""
