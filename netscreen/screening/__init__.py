"""Empirical Bayes screening: estimates, subsets, measures, ranks and their certainty.

`pipeline.screen_sites` is the one way from site-years to ranks. A run, `check`, a script's `screen` and the
back-test all go through it, and differ only in the `ScreeningData` that they give it.
"""
