"""The programme in a few plain sentences, for those who decide."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from netscreen.analyses.programme.choosing import Chosen
from netscreen.analyses.programme.grounds import sum_of
from netscreen.display import words
from netscreen.display.brief import Area, Brief

_LEAD = "What the budget buys."
WITHOUT_A_BUDGET = Brief(
    [
        (
            "What a budget would buy.",
            "The study was given no budget or costs. With them, it chooses the works that save most.",
        )
    ],
    topic="action",
)


def briefs(
    candidates: pd.DataFrame, chosen: Chosen | None, currency: str, left_out: str
) -> tuple[Brief, Callable[[Area], Brief] | None]:
    """The network's brief, and what makes an area's."""
    sure = candidates[(candidates["to_confirm"] == "") & ~(candidates["net_benefit"] < 0)]
    best = sure.drop_duplicates("site_id").set_index("site_id")["countermeasure"]
    places = {site: f"Worth considering: {words.lowered(name)}." for site, name in best.items()}
    if chosen is None:
        text = "The study was given no budget, so it only suggests what to consider at each place."
        return Brief([("What a budget would buy.", text)], topic="action", places=places), None
    rows = chosen.sites
    for site, name, cost in zip(rows["site_id"], rows["countermeasure"], rows["cost"], strict=True):
        places[site] = f"Proposed: {words.lowered(name)}, for {sum_of(cost, currency)}."
    text = chosen.why_empty or _bought(rows, np.ones(len(rows)), currency) + left_out
    drawn = {"In the programme": list(rows["site_id"])} if len(rows) else {}
    whole = Brief([(_LEAD, text)], topic="action", drawn=drawn, places=places)
    return whole, partial(_of_area, rows, currency)


def _of_area(rows: pd.DataFrame, currency: str, area: Area) -> Brief:
    shares = area.share_of(rows["site_id"])
    text = f"The whole network's programme costs {sum_of(rows['cost'].sum(), currency)}. "
    if shares.any():
        text += f"In {area.name}, {_bought(rows[shares > 0], shares[shares > 0], currency)}"
    else:
        text += f"None of its projects lies in {area.name}."
    return Brief([(_LEAD, text)], topic="action")


def _bought(rows: pd.DataFrame, shares: np.ndarray, currency: str) -> str:
    """What some sites' works cost and bring, with each counted by its share."""
    names = ["cost", "upkeep", "benefit", "crashes_saved", "serious_crashes_saved"]
    cost, upkeep, benefit, saved, serious = shares @ rows[names].to_numpy(dtype=float)
    main = (rows["cost"] * shares).groupby(rows["countermeasure"]).sum().idxmax()
    of_them = "" if np.isnan(serious) else f", {_about(serious)} of them fatal or serious"
    return (
        f"{sum_of(cost, currency)} pays for {words.counted(rows['project'].nunique(), 'project')}, with the "
        f"largest part for “{main}”. Over its life, this work should prevent about {_about(saved)} "
        f"crashes{of_them}. That is worth about {_about(benefit / (cost + upkeep))} times its cost."
    )


def _about(value: float) -> str:
    return words.number(float(f"{value:.2g}"), trim=True)
