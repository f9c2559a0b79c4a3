"""The columns of tables/changes.csv."""

from netscreen.schema.columns import Column

_PART = "The part of the change from `previous_value` to `value` that {}. The four parts add up to it."

CHANGE_COLUMNS = (
    Column("previous_site_id", "Previous site", "The old run's site at this place; empty if it had none."),
    Column(
        "match", "Match", "How the two sites' limits compare: same, split, merged, recut, new or removed."
    ),
    Column("status", "Top list", "entered, left or stayed; empty for a site outside both top lists."),
    Column("rank", "Rank", "The rank in the new run.", style="rank"),
    Column("previous_rank", "Previous rank", "The old site's rank, as the old run gave it.", style="rank"),
    Column("places_risen", "Places risen", "The previous rank less the rank.", diverging=True),
    Column("real_move", "More than chance", "Whether the site's crashes changed by more than chance would."),
    Column("direction_of_change", "Crashes went", "up or down against the network's trend, for a real move."),
    Column(
        "p_change",
        "p-value of the change",
        "How often chance alone would divide the site's crashes between the periods so unevenly.",
        style="probability",
    ),
    Column("untested_reason", "Why untested", "Why there is no `p_change`; empty if there is one."),
    Column(
        "cause",
        "Main cause",
        "What did most to move the rank: crashes, traffic, model, limits, measure or other sites.",
    ),
    Column(
        "crashes_dropped",
        "Crashes dropped",
        "On the new site's road, in the time that only the old run covers.",
    ),
    Column("crashes_shared", "Crashes shared", "On the new site's road, in the time that both runs cover."),
    Column(
        "crashes_added", "Crashes added", "On the new site's road, in the time that only the new run covers."
    ),
    Column(
        "measure", "Measure", "The column of sites.csv that `value`, `previous_value` and their parts are in."
    ),
    Column("value", "Value", "The site's `measure` in the new run."),
    Column("previous_value", "Previous value", "The old site's `measure` in the old run."),
    Column("by_crashes", "By crashes", _PART.format("the site's own crashes made"), diverging=True),
    Column("by_traffic", "By traffic", _PART.format("its traffic made"), diverging=True),
    Column(
        "by_model",
        "By the model",
        _PART.format("the SPF, the estimator and the road's attributes made"),
        diverging=True,
    ),
    Column("by_limits", "By limits", _PART.format("other limits made"), diverging=True),
    Column(
        "comparable_rank", "Comparable rank", "The old site's rank by the new run's measure.", style="rank"
    ),
    Column(
        "shared_of_site",
        "Share of the site",
        "How much of the new site's length the old one covers, 0-1.",
        style="share",
    ),
    Column(
        "shared_of_previous",
        "Share of the previous site",
        "How much of the old site's length the new one covers, 0-1.",
        style="share",
    ),
)
