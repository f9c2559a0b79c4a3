"""Whether a crash's direction of travel agrees with a carriageway's."""

import geopandas as gpd
import numpy as np
import pandas as pd

from netscreen.network.proximity import main_lines
from netscreen.network.routes.pieces import ends

# Bearings are complex numbers: east is 1, and north is i.
_COMPASS: dict[str, complex] = {
    "n": 1j,
    "e": 1,
    "s": -1j,
    "w": -1,
    "north": 1j,
    "east": 1,
    "south": -1j,
    "west": -1,
}
_COMPASS |= {
    a + b: _COMPASS[a] + _COMPASS[b] for a in ("n", "s", "north", "south") for b in ("e", "w", "east", "west")
}
_COMPASS |= {word + ending: bearing for word, bearing in _COMPASS.items() for ending in ("b", "bound")}
_SENSE = dict.fromkeys(["increasing", "ascending", "inc", "i", "a", "+"], 1)
_SENSE |= dict.fromkeys(["decreasing", "descending", "dec", "d", "-"], -1)
_ACROSS = 0.3  # the cosine below which a bearing runs across a road, neither with nor against it


def agreement(crashes: pd.Series, sites: gpd.GeoDataFrame, pairs: pd.DataFrame) -> np.ndarray:
    """For each pair, 1 if the directions agree, -1 if they are opposed and 0 if that is unknown.

    Directions are compass words or the sense of the mileposts. Any other label agrees only with itself.
    """
    point, site = pairs["point"].to_numpy(), pairs["site"].to_numpy()
    told, own = _words(crashes), _words(sites["direction"])
    head, tail = ends(main_lines(np.array(sites.geometry.array)))
    chord = (tail - head) @ np.array([1, 1j])
    # "Northbound" names the whole route's way, which a winding stretch may cross or even oppose.
    carriageway = [sites["route"].to_numpy(), own.to_numpy()]
    whole = pd.Series(chord).groupby(carriageway, dropna=False).transform("sum").to_numpy()

    # A site's label gives its sense or its bearing, and the route's way turns either into the other.
    sense, bearing = own.map(_SENSE).to_numpy(float), own.map(_COMPASS).to_numpy(complex)
    bearing = np.where(np.isnan(sense), bearing, whole * sense)
    sense = np.where(np.isnan(sense), np.sign(np.real(bearing * np.conj(whole))), sense)

    heading = told.map(_COMPASS).to_numpy(complex)[point]
    result = _with_or_against(heading, bearing[site])
    result = np.where(result == 0, _with_or_against(heading, (chord * sense)[site]), result)
    by_sense = told.map(_SENSE).to_numpy(float)[point] * sense[site]
    result = np.where(np.isnan(by_sense), result, by_sense)

    labelled = told.isin(own.dropna()).to_numpy()[point] & own.notna().to_numpy()[site]
    same = told.fillna("").to_numpy()[point] == own.fillna("").to_numpy()[site]
    return np.select([labelled & same, labelled & (result == 0)], [1, -1], result)


def _with_or_against(heading: np.ndarray, way: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        cosine = np.cos(np.angle(heading * np.conj(way)))
    return np.where(np.abs(cosine) > _ACROSS, np.sign(cosine), 0)


def _words(labels: pd.Series) -> pd.Series:
    words = labels.astype("string").str.lower().str.replace(r"[\s_/]|(?<=\w)-", "", regex=True)
    return words.astype(object).where(words.notna(), None)
