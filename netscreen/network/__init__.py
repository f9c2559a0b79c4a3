"""Routes, mileposts, curves, segments and junctions. Geometry here is in metres, and there is no statistics."""
