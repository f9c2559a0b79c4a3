"""The steps of a run, one by one, for scripts."""
