"""Read a file as a run would."""

import os
from typing import Any

import pandas as pd

from netscreen.inputs import Source, open_table, read
from netscreen.validation import from_keywords


def read_table(path: str | os.PathLike[str], **options: Any) -> pd.DataFrame:
    """Read a table or a layer as a run would, whatever its encoding, separator and spelling of numbers.

    Parameters
    ----------
    path : path, or list of paths
        A file of any format that a study takes, or several with the same columns.
    **options
        The keys that every file in a study has.

    Other Parameters
    ----------------
    layer, sheet : str or list of str
        The layers or sheets to read.
    where : str
        A filter on the rows, such as ``"year >= 2020"``.
    x, y, coordinates, crs : str
        The columns of the coordinates, or the one that holds both, and their coordinate system.
    year_from_name : bool
        Add the column `file_year`, from each file's name.
    labels : dict or path
        Code books, such as ``{"light": {1: "Daylight"}}``.
    encoding, separator, header_row, decimal, date_order, missing
        How the file is spelled, where that cannot be worked out from it.
    keep_sums : bool
        Keep the rows that add up other rows, which are otherwise skipped as subtotals.

    Returns
    -------
    DataFrame
        A GeoDataFrame if the file has shapes, or if its coordinates are named.

    Examples
    --------
    >>> crashes = ns.read_table("sample_network/crashes.csv", x="x", y="y", crs=32642)
    >>> crashes.geom_type.iloc[0]
    'Point'
    """
    return read(from_keywords(Source, {"path": path, **options}), name="table").frame


def read_columns(path: str | os.PathLike[str], **options: Any) -> pd.DataFrame:
    """Read a table without its shapes. Its index holds the file's row numbers, for messages to give."""
    table = open_table(from_keywords(Source, {"path": path, **options}), "table")
    return table.frame.set_axis(table.row_numbers[table.index])
