"""What map.html is told about the crashes. No column goes in that the user did not name."""

from typing import Any

import numpy as np

from netscreen.display import words
from netscreen.outputs.findings import Findings
from netscreen.outputs.map.packing import Packer
from netscreen.outputs.map.shapes import paths
from netscreen.schema.names import users_column

_NOT_STUDIED = ["filtered", "duplicate_id", "outside_period", "no_date"]
_FACTS = ("year", "severity", "location")


def crash_data(pack: Packer, findings: Findings) -> dict[str, Any]:
    """Each studied crash's site, year, severity and subsets, and its place unless the study withholds it."""
    studied = ~findings.crashes["status"].isin(_NOT_STUDIED).to_numpy()
    crashes, facts = findings.crashes[studied], findings.crash_facts[studied]
    content: dict[str, Any] = {
        "site": pack.positions(crashes["site_id"].where(crashes["status"] == "assigned"), findings.sites),
        "facts": {name: pack.column(facts[name]) for name in _FACTS if name in facts},
        "status": pack.column(crashes["status"]),
        "subsets": {
            subset.name: pack.array(np.asarray(crashes.index.isin(members)), "i1")
            for subset, members in findings.crash_subsets.items()
        },
        "years": sorted(findings.site_years["year"].unique()),
        "words": {"status": words.STATUSES, "severity": words.SEVERITIES, "location": words.LOCATIONS},
    }
    if findings.map_options.crashes:
        content["points"] = pack.shapes(paths(crashes, 0))
        content["named"] = [
            {"label": name}
            | pack.column(crashes[users_column(name, crashes, table="the crashes", key="map.crash_columns")])
            for name in findings.map_options.crash_columns
        ]
    return content
