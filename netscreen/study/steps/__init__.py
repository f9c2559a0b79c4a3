"""The steps of a run, one by one, for scripts.

Each reads its frames as a run reads files, works in true metres, and answers in the CRS that it was given.
"""
