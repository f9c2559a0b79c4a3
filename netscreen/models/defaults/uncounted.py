"""Sites that have no traffic count: how they are judged, and what is said of them."""

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.models.defaults.group_model import GroupModel, lacks_aadt
from netscreen.models.defaults.settings import Model, Models
from netscreen.schema.frames import count_at, floats, members


def uncounted_sites(sites: pd.DataFrame, table: pd.DataFrame) -> np.ndarray:
    """Mark the sites that lack an AADT in any of their years."""
    in_some_year = count_at(sites, table.loc[lacks_aadt(table), ["site_id"]]) > 0
    return in_some_year | lacks_aadt(sites) if "aadt" in sites else in_some_year


def uncounted_group(site_type: str) -> str:
    """The name of their group, where others of the type have counts."""
    return f"{site_type}s_uncounted"


def model_for(group: GroupModel, model: Model) -> Model:
    """The settings by which a group is judged. Without an AADT, the data choose the terms by default."""
    if not group.uncounted:
        return model
    if group.group == uncounted_group(group.site_type):  # the study's model is for the sites with counts
        return Model(
            formula="auto", context=model.context, year_factors=model.year_factors, screen_uncounted=True
        )
    return model if model.given or model.formula else model.model_copy(update={"formula": "auto"})


def tell_of_uncounted(
    found: dict[str, GroupModel], sites: pd.DataFrame, table: pd.DataFrame, settings: Models
) -> None:
    """Say what screening without counts cannot do, or offer it where sites are left unranked."""
    if groups := [group for group, model in found.items() if model.uncounted]:
        notes.warn(
            f"There are no traffic counts for {', '.join(groups)}, so busy and dangerous cannot be told "
            "apart there. Sites are compared by their size, kind of road and place in the network, and one "
            "may rank high only because it carries more traffic than others like it.",
            code="screened_without_traffic",
        )
    uncounted = uncounted_sites(sites, table)
    if not uncounted.any():
        return
    crashes = count_at(sites, table, floats(table, "crashes"))
    for site_type, at in members(sites, "site_type").items():
        models = [model for model in found.values() if model.site_type == site_type and model.spf]
        judged = (
            sites["site_id"]
            .iloc[at]
            .isin([site for model in models for site in model.rows["site_id"].unique()])
        )
        left = at[uncounted[at] & ~judged.to_numpy()]
        if models and crashes[left].any() and not settings.of(site_type).screen_uncounted:
            notes.warn(
                f"To rank the {len(left):,} {site_type}s that have no AADT as a group of their own, set "
                f"screen_uncounted = true in [model.{site_type}s].",
                code="uncounted_unranked",
            )
