"""A site's project and candidates, as lines of its panel on the map."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from netscreen.analyses.programme.choosing import Chosen
from netscreen.analyses.programme.grounds import sum_of
from netscreen.display import words

_CANDIDATES = 3  # at one site


def panel_lines(candidates: pd.DataFrame, chosen: Chosen | None, currency: str) -> dict[str, list[str]]:
    """By site: its project or its place in line, then its best other candidates."""
    lines: dict[str, list[str]] = {}
    told: dict[str, list[str]] = {}
    for row in (
        [] if chosen is None else [*chosen.sites.to_dict("records"), *chosen.waiting.to_dict("records")]
    ):
        lead = f"Project {row['project']}" if "project" in row else f"No. {row['rank']} in line"
        told[row["site_id"]] = [row["countermeasure"], *row["countermeasure"].split(" + ")]
        why = f"{row['reason']} {row['caution']}".strip()
        lines[row["site_id"]] = [
            f"{lead}: {row['countermeasure']}, for {sum_of(row['cost'], currency)} here, returns "
            f"{words.amount(row['benefit_cost_ratio'])} times its cost. {why}"
        ]
    pairs = zip(candidates["site_id"], candidates["countermeasure"], strict=True)
    others = candidates.loc[[name not in told.get(site, ()) for site, name in pairs]]
    for row in others.groupby("site_id").head(_CANDIDATES).to_dict("records"):
        lines.setdefault(row["site_id"], []).append(_candidate(row, currency))
    return lines


def _candidate(row: Mapping[Hashable, Any], currency: str) -> str:
    if pd.notna(row["benefit_cost_ratio"]):
        worth = f"would return {words.amount(row['benefit_cost_ratio'])} times its cost"
    elif pd.notna(row["break_even_cost"]):
        worth = f"would repay a cost of up to {sum_of(row['break_even_cost'], currency)}"
    else:
        worth = f"would prevent {words.amount(row['crashes_saved_per_year'])} crashes a year"
    why = f" {row['reason']}" if row["pattern"] else ""
    confirm = f" To confirm: {row['to_confirm']}." if row["to_confirm"] else ""
    return f"Candidate: {row['countermeasure']} {worth}.{why}{confirm}"
