"""Comparing two finished runs from a script."""

import os
from numbers import Integral

import pandas as pd

from netscreen.errors import InputError
from netscreen.history.comparison import Comparison, compare_runs
from netscreen.history.runs import Finished, finished_run
from netscreen.history.saved import read_run

Given = str | os.PathLike[str] | Finished


def changes(old: Given, new: Given, *, top: int | None = None) -> pd.DataFrame:
    """Match two runs by place, and tell how each site moved, whether by more than chance, and why.

    Parameters
    ----------
    old, new : path, Results or SavedResults
        Two runs, or the folders of their results. They may differ in release, period, ids, limits,
        coordinate system and ranking measure.
    top : int, optional
        The length of each type's top list. By default it is the new run's `screening.top`.

    Returns
    -------
    DataFrame
        The rows of tables/changes.csv: one for each `site_id` and `previous_site_id` at one place, and one
        for each site that has no counterpart. `status` says who entered, left or stayed in the top list,
        `real_move` whether the site's crashes changed by more than chance, and `cause` what moved it.

    Notes
    -----
    Given a site's total, its crashes after a point in time are beta-binomial about the network's share. The
    points are the two ends of the time that the runs share, so no crash counts twice. `real_move` is a
    weighted Benjamini-Hochberg list at the new run's `screening.false_discovery_rate`. `by_crashes`,
    `by_traffic` and `by_model` are Shapley values of the empirical Bayes estimate.

    Examples
    --------
    >>> study = ns.load_study("sample_network/study.toml")
    >>> old = ns.run(study.model_copy(update={"period": (2020, 2023)}))
    >>> new = ns.run(study.model_copy(update={"period": (2021, 2024)}))
    >>> ns.changes(old, new, top=20).loc[0, ["match", "status"]].tolist()
    ['same', 'stayed']
    """
    return compared(old, new, top).rows


def compared(old: Given, new: Given, top: int | None) -> Comparison:
    """The same, with all that it takes to put it in words."""
    if top is not None and (isinstance(top, bool) or not isinstance(top, Integral) or top < 1):
        raise InputError(f"top is the length of the top list, so give a whole number from 1, not {top!r}.")
    return compare_runs(finished_run(_opened(old, "old")), finished_run(_opened(new, "new")), top)


def _opened(run: Given, name: str) -> Finished:
    if isinstance(run, str | os.PathLike):
        return read_run(run)
    if not isinstance(run, Finished):
        raise InputError(
            f"`{name}` must be a folder of results, or what `run` or `load_results` returns, "
            f"not a {type(run).__name__}."
        )
    return run
