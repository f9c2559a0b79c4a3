"""Roundabouts and intersections as sites."""
