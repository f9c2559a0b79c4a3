"""Road-safety network screening."""
