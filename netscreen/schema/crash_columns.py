"""The columns that the join adds to the user's crashes, and the words for their values."""

from netscreen.schema.columns import Column, Columns

CRASH_COLUMNS = Columns(
    [
        Column("site_id", "Site", "The site that the crash counts at; empty if it has none."),
        Column(
            "distance_m",
            "Distance",
            "How far the crash lies from its site or, if too far, from the nearest.",
            "m",
        ),
        Column("status", "Status", "`assigned`, or why the crash has no site."),
        Column(
            "position_m", "Position", "Where along its route a segment's crash lies, measured as from_m.", "m"
        ),
        Column("located_by", "Located by", "Whether coordinates or a milepost placed the crash."),
        Column(
            "milepost_gap_m", "Milepost gap", "How far the crash's coordinates lie from its milepost.", "m"
        ),
        Column("roundabout_location", "Location", "Where in the roundabout the crash happened."),
    ]
)
