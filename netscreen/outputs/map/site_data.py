"""What map.html is told about each site: where it is, what was found there, and what it is like."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from netscreen.display.wording import Wording
from netscreen.outputs.findings import Findings
from netscreen.outputs.map.packing import Packed, Packer
from netscreen.outputs.map.shapes import is_line
from netscreen.schema.columns import Column, Columns, CrashSubset
from netscreen.schema.frames import floats
from netscreen.schema.miles import metric_twin, mile_twin
from netscreen.schema.site_columns import (
    ATTRIBUTES,
    CAUTION,
    COUNTS,
    EXPECTED_HIGH,
    EXPECTED_LOW,
    GROUP_RANK,
    P_EXCESS,
    RANK,
    SITE_LATITUDE,
    SITE_LONGITUDE,
    SITE_NAME,
    as_written,
)

_TEXTS = ("site_id", "site_type", "route", "cross_route", "group", "unranked_reason")
_OF_EACH_SUBSET = (*COUNTS, EXPECTED_LOW, EXPECTED_HIGH, P_EXCESS, RANK)
_NUMBERS = (
    "from_m", "to_m", "rank_low", "rank_high", "p_top", "outside_range", "years", "aadt", "diameter_m",
)  # fmt: skip
_MILEPOSTS = ("from_measure", "to_measure")


def site_data(
    pack: Packer, wording: Wording, columns: Columns, subsets: Sequence[CrashSubset]
) -> dict[str, Packed]:
    """The columns that the page knows by name. Any table of places has a type, an id and a name."""
    sites = wording.sites
    ours = {
        column: sites[written.name]
        for column in (SITE_NAME, SITE_LONGITUDE, SITE_LATITUDE)
        if (written := as_written(column, columns)) and written.name in sites
    }
    texts = {name: sites[name] for name in _TEXTS if name in sites}
    texts["name"] = ours.pop(SITE_NAME) if SITE_NAME in ours else pd.Series(wording.where(sites))
    texts["label"] = wording.road_labels(sites)
    if "site_type" not in texts:
        texts["site_type"] = pd.Series(np.where(is_line(sites), "segment", "junction"))
    if "site_id" not in texts:
        texts["site_id"] = pd.Series([f"Row {row}" for row in sites.index])
    results = [column.of(subset).name for subset in (None, *subsets) for column in _OF_EACH_SUBSET]
    numbers = [name for name in (*results, *_NUMBERS) if name in sites and is_numeric_dtype(sites[name])]
    content = {name: pack.text(text) for name, text in texts.items()}
    content |= {name: pack.array(floats(sites, name), "f4") for name in numbers}
    content |= {name: pack.column(sites[name]) for name in _MILEPOSTS if name in sites}
    if len(ours) == 2 and all(map(is_numeric_dtype, ours.values())):
        content |= {column.name: pack.degrees(degrees) for column, degrees in ours.items()}
    return content


def run_data(pack: Packer, findings: Findings) -> dict[str, Packed]:
    """Those that only a whole run has."""
    sites = findings.sites
    texts = {"caution": findings.site_column(CAUTION), "compared": findings.compared_with(sites)}
    if findings.sheet_links:
        texts["sheet"] = sites["site_id"].map(dict(findings.sheet_links))
    content = {name: pack.text(text) for name, text in texts.items() if text is not None}
    if (places := findings.site_column(GROUP_RANK)) is not None and places.ne(sites["rank"]).any():
        content["group_rank"] = pack.column(places)
    return content


def attribute_data(pack: Packer, wording: Wording, columns: Columns) -> list[Packed]:
    """The columns that describe a site, rather than place it or judge it."""
    plain = wording.sites.select_dtypes(exclude="geometry").columns
    described = [columns.describe(name) for name in plain if isinstance(name, str)]
    theirs = [column for column in described if column.users_own and metric_twin(column) == column]
    attributes = [*ATTRIBUTES.among(plain).values(), *theirs]
    return [described_data(pack, wording, column, wording.sites) for column in attributes]


def described_data(pack: Packer, wording: Wording, column: Column, rows: pd.DataFrame) -> Packed:
    """A column with its caption. The user's own numbers keep every digit."""
    about = {"style": column.style, "name": column.name, "twin": twin_name(column, wording)}
    return asdict(wording.caption(column)) | about | pack.column(rows[column.name], exact=column.users_own)


def twin_name(column: Column, wording: Wording) -> str | None:
    """The name of the column that holds the same in the reader's miles."""
    twin = mile_twin(column) if wording.units == "imperial" else None
    return twin.name if twin else None
