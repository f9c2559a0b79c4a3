"""The SPFs that a run fits: by group, with default formulas and rules for few data."""
