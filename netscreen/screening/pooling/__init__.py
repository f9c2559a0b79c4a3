"""The pooled estimator: a site learns from its neighbours, its other kinds of crash and its recent years."""
