"""What a study's models decide about its sites. Two studies that agree on these can share them."""

from netscreen.schema.names import columns_like
from netscreen.study.layout import variables
from netscreen.study.layout.layers import may_be_blank
from netscreen.study.layout.sites import Layout
from netscreen.study.layout.surroundings import surroundings_wanted
from netscreen.study.settings.study_file import Study


def demands_of(study: Study, layout: Layout) -> dict[str, object]:
    """Each demand, by the words that name it."""
    road, kinds = layout.road_as_read, set(layout.sites["site_type"]) - {"segment"}
    numbers = [name for name, dtype in road.dtypes.items() if dtype.kind not in "OU"]
    return {
        "the numbers that they take as categories": {
            column for name in variables.categories(study) for column in columns_like(name, numbers)
        },
        "the columns that they set against the AADT": set(variables.volumes_of(study, road)),
        "the columns that they read of a junction's legs": {
            kind: set(variables.leg_columns(study, kind, layout.network.road)) for kind in kinds
        },
        "the surroundings that they read": surroundings_wanted(study, [*road.columns]),
        "the columns that may have gaps": set(may_be_blank(study)) if study.attributes else None,
    }
