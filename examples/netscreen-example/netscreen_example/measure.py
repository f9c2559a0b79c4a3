"""A measure: how many times as many crashes a site is expected to have as its like."""

import pandas as pd


class ExpectedRatio:
    label = "Expected over predicted"
    unit = "times"
    description = "The empirical Bayes estimate divided by the SPF's prediction."

    def compute(self, sites: pd.DataFrame, crashes: pd.DataFrame | None) -> pd.Series:
        return sites["expected"] / sites["predicted"]
