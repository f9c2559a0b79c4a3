"""tables/site_years.csv: all that it takes to recompute a site's prediction from the report's equations."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from netscreen.models import SPF
from netscreen.outputs.findings import Findings
from netscreen.outputs.tables.csv_files import write_csv
from netscreen.schema.names import find_column

NAME = "site_years"
FILE = f"tables/{NAME}.csv"
_FIRST = ("site_id", "group", "year", "years", "crashes", "predicted", "expected")


def inputs_of(spfs: Iterable[SPF], site_years: pd.DataFrame) -> list[str]:
    """The columns that these SPFs read, beside the year."""
    found = (find_column(name, site_years.columns) for spf in spfs for name in spf.columns)
    return [name for name in dict.fromkeys(found) if name and name not in _FIRST]


def write_site_years(findings: Findings, folder: Path) -> None:
    """Write each year in which a site was open. What no SPF reads is left to sites.csv, to save room."""
    table = findings.site_years
    names = dict.fromkeys([*_FIRST, "length_km", "aadt", *inputs_of(findings.spfs.values(), table)])
    table = pd.DataFrame(table[[name for name in names if name in table]])
    if "years" in table and not (is_open := table["years"] > 0).all():
        table = table[is_open]
    taken = NAME in map(str.casefold, findings.tables)  # by a plugin written before there was this table
    write_csv(table, folder / (f"tables/netscreen_{NAME}.csv" if taken else FILE))
