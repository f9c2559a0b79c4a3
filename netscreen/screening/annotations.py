"""What stands beside a site's rank: its rank in its group, its flag for the subject, and cautions."""

from dataclasses import replace

import pandas as pd

from netscreen.schema.columns import Column
from netscreen.schema.site_columns import CAUTION, FLAGGED, GROUP_RANK, making_way
from netscreen.screening import certainty
from netscreen.screening.cautions import cautions
from netscreen.screening.pipeline import Screening


def annotated(screening: Screening, joined: pd.DataFrame | None = None) -> Screening:
    """Add those columns. `joined` are the assigned crashes as the join left them."""
    sites, options = screening.sites, screening.data.options
    uncounted = sites["group"].isin(
        [group for group, model in screening.models.items() if model.without_traffic]
    )
    ours: dict[Column, object] = {
        GROUP_RANK: sites["rank"].groupby([sites["site_type"], sites["group"]]).rank().astype("Int64"),
        CAUTION: cautions(sites, screening.data.site_years, screening.crashes, joined, uncounted.to_numpy()),
    }
    if subject := screening.subject:
        estimates = screening.estimates_of(subject)
        ours[FLAGGED.of(subject)] = certainty.flag(
            estimates, options.flag_ratio, options.false_discovery_rate
        )
    named = {making_way(column, sites.columns): values for column, values in ours.items()}
    sites = pd.concat(
        [sites, pd.DataFrame({column.name: v for column, v in named.items()}, sites.index)], axis=1
    )
    return replace(screening, sites=sites, columns=screening.columns.including(named))
