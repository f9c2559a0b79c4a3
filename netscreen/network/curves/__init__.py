"""Horizontal curves, from the geometry or from an inventory."""
