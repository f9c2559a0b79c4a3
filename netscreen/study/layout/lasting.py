"""With `previous`: the limits and the ids that a study's sites take over."""

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from netscreen.display import words
from netscreen.history.ids import lasting_ids
from netscreen.history.places import in_crs
from netscreen.history.previous import Previous
from netscreen.notes import assume
from netscreen.schema.frames import among
from netscreen.study.settings.study_file import Study

_CUT_BY_RULE = ("homogeneous", "fixed")  # the others take their limits from the user
_NUMBERED = r"(RB|IN)[0-9]{3,}"


def segments_to_keep(study: Study, previous: Previous | None, crs: CRS) -> gpd.GeoDataFrame | None:
    """The previous segments, unless the study now asks for other ones."""
    if previous is None or study.segmentation.method not in _CUT_BY_RULE:
        return None
    before, now = (
        previous.latest.summary["settings"].get("segmentation", {}),
        study.segmentation.model_dump(mode="json"),
    )
    # A column that is added to split_on only adds cuts, and so does a stub.
    changed = [key for key in now if key not in ("split_on", "stub_length_m") and before.get(key) != now[key]]
    changed += ["split_on"] if set(before.get("split_on", ())) - set(now["split_on"]) else []
    if changed:
        assume(
            f"The roads are cut afresh, since segmentation.{changed[0]} is not as in the previous run. A "
            "segment that comes out as before still keeps its id.",
            code="limits_not_kept",
        )
        return None
    sites = previous.latest.sites
    segments = sites.loc[sites["site_type"] == "segment", ["route", sites.geometry.name]]
    return in_crs(segments, crs) if len(segments) else None


def with_lasting_ids(
    sites: gpd.GeoDataFrame, stubs: gpd.GeoDataFrame, study: Study, previous: Previous | None
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """The sites under their lasting ids, and the stubs under those of their junctions."""
    if previous is None:
        return sites, stubs
    before = previous.latest.sites
    ids = lasting_ids(sites, before, previous.used, given=_named_by_the_user(sites, study))
    kept = int(among(ids, before["site_id"]).sum())
    others = f" The other {len(ids) - kept:,} have new ones." if kept < len(ids) else ""
    assume(
        f"{kept:,} of {words.counted(len(ids), 'site')} keep their ids from the previous run.{others}",
        code="ids_kept",
    )
    renamed = pd.Series(ids.to_numpy(), sites["site_id"])
    return sites.assign(site_id=ids), stubs.assign(site_id=stubs["site_id"].map(renamed)) if len(
        stubs
    ) else stubs


def _named_by_the_user(sites: gpd.GeoDataFrame, study: Study) -> np.ndarray:
    """Junctions with the agency's own ids, which are the agency's to keep."""
    layers = {"roundabout": study.roundabouts, "intersection": study.intersections}
    named = sites["site_type"].isin([kind for kind, layer in layers.items() if layer and layer.id])
    unnumbered = (sites["site_type"] != "segment") & ~sites["site_id"].str.fullmatch(_NUMBERED)
    return np.asarray(named | unnumbered, bool)
