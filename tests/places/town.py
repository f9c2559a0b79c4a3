"""A made-up town whose every name is known, and a quick way to name its sites."""

from netscreen import notes
from netscreen.study.naming import find_places
from netscreen.study.settings.study_file import load_study
from tests import made_up
from tests.made_up import line, roads

NO_TOWNS = {"towns": False}


def streets():
    """High Street (A1) runs 2 km east. Mill Lane crosses it at 300 m, and the nameless B7 leaves at 700 m."""
    main = made_up.straight(0, 300, 700, 1400, 2000, route="A1", name="High Street", aadt=9000.0)
    sides = roads(
        line((300, -500), (300, 0)),
        line((300, 0), (300, 500)),
        line((700, 0), (700, 800)),
        route=["C2", "C2", "B7"],
        name=["Mill Lane", "Mill Lane", None],
    )
    return made_up.join(main, sides)


def placed(network, **tables):
    """The sites with their `name`, the namer of stretches, and what was prepared."""
    tables = {"segmentation": {"method": "as_given"}, "map": NO_TOWNS} | tables
    prepared = made_up.prepared(network, **tables)
    study = load_study(tables | {"roads": {"path": network, **tables.get("roads", {})}, "crashes": network})
    with notes.collect():
        places = find_places(study, prepared)
    sites = prepared.sites[["site_id", "site_type", "route"]].join(places.table, on="site_id")
    return sites, places.stretch_namer, prepared


def names(network, route=None, kind="segment", **tables):
    sites = placed(network, **tables)[0]
    return list(sites["name"][(sites["site_type"] == kind) & ((sites["route"] == route) | (route is None))])
