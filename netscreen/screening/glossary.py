"""What the columns that screening adds to the sites mean, in the order in which they stand."""

_QUANTITIES = {
    "observed": "Crashes recorded",
    "predicted": "Crashes that the SPF predicts for sites like this one",
    "expected": "Empirical Bayes estimate of the site's long-run crashes",
    "excess": "Expected less predicted crashes",
}
_DIVISORS = {
    "_per_year": "per year",
    "_per_km_year": "per km and year",
    "_final_year": "per year in the last year",
}

COLUMNS = {
    "group": "The SPF that judged the site",
    "rank": "1 is first, within the type of site",
    "years": "Years of the period in which the site was open",
    **{name: f"{text}, over the period" for name, text in _QUANTITIES.items()},
    "expected_sd": "Standard deviation of the expected crashes",
    "weight": "Weight of the prior in the expected crashes; negative binomial only",
    **{name + end: f"{text}, {per}" for end, per in _DIVISORS.items() for name, text in _QUANTITIES.items()},
    "p_excess": "Probability that the site is worse than its SPF",
    "expected_low": "Lower end of the interval for the expected crashes",
    "expected_high": "Upper end of the interval for the expected crashes",
    "excess_low": "Lower end of the interval for the excess crashes",
    "excess_high": "Upper end of the interval for the excess crashes",
    "rank_low": "Best rank within the interval",
    "rank_high": "Worst rank within the interval",
    "p_top": "Probability that the site is truly among the top sites of its type",
    "flagged": "On the list of sites worse than their SPF that keeps to the false discovery rate",
    "cost_rank": "Rank by excess crash cost per year, in one list of all types of site",
    "predicted_sd": "Standard deviation of the long-run crashes among sites like this one",
    "traffic_millions": "Million vehicle-km over the period, or million entering vehicles at a junction",
    "neighbour_factor": "What the nearby segments suggest that the prediction be multiplied by",
    "expected_alone": "Expected crashes without the nearby segments' evidence",
    "outside_range": "The SPF was used beyond the range of values for which it is valid",
    "unranked_reason": "Why the site has no rank",
}
