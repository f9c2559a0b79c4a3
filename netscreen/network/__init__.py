"""Routes, mileposts, curves, segments, junctions and the features along the road."""
