"""Giving the sites their surroundings, in the studies that need them."""

import re

import geopandas as gpd

from netscreen.models.auto import is_auto
from netscreen.models.defaults.reading import expressions_of
from netscreen.network.routes.network import Network
from netscreen.network.surroundings import surroundings
from netscreen.notes import assume
from netscreen.schema.frames import add_columns
from netscreen.schema.names import columns_like
from netscreen.schema.surroundings import column_for, surrounding_named
from netscreen.study.settings.study_file import Study

_SITE_TYPES = ("segment", "roundabout", "intersection")


def with_surroundings(sites: gpd.GeoDataFrame, network: Network, study: Study) -> gpd.GeoDataFrame:
    """Add the variables if an automatic formula may use them, or if the study or a saved SPF names one."""
    theirs = [*sites.columns, *study.derived, *(feature.name for feature in study.features)]
    if (named := surroundings_wanted(study, [*sites.columns])) is None:
        return sites
    derived = surroundings(network, sites, named)
    columns = {name: column_for(name, theirs) for name in derived}
    if moved := [column for name, column in columns.items() if column != name]:
        assume(
            "The roads have columns with the names of variables that netscreen derives. They are kept as "
            f"they are, and the derived ones are {', '.join(moved)}.",
            code="surroundings_renamed",
        )
    return add_columns(sites, {column: derived[name] for name, column in columns.items()})


def surroundings_wanted(study: Study, columns: list[str]) -> set[str] | None:
    """Those that a study names, beside the usual ones; or None if it needs none. `columns` are the user's."""
    theirs = [*columns, *study.derived, *(feature.name for feature in study.features)]
    named = {
        found.name
        for word in _words_read(study)
        if (found := surrounding_named(word)) and not columns_like(word, theirs)
    }
    return named if named or _chooses_terms(study) else None


def _chooses_terms(study: Study) -> bool:
    models = [study.model.of(site_type) for site_type in _SITE_TYPES]
    return (
        study.roads.aadt is False
        or any(model.automatic or model.screen_uncounted for model in models)
        or any(is_auto(subset.formula) for subset in study.screening.subsets.values())
    )


def _words_read(study: Study) -> set[str]:
    """Every name in the study's formulas, given SPFs, groups and derived columns."""
    of_subsets = [subset.formula for subset in study.screening.subsets.values()]
    texts = list(study.derived.values())
    for site_type in _SITE_TYPES:
        model = study.model.of(site_type)
        texts += [*expressions_of(model, site_type, study.folder, of_subsets), *model.group_by]
    return set(re.findall(r"\w+", " ".join(texts)))
