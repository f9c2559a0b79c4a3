"""Whether a crash's direction of travel agrees with a carriageway's."""

import numpy as np
import pandas as pd
import shapely

from netscreen.network.proximity import main_lines

_COMPASS = {"n": 1j, "e": 1, "s": -1j, "w": -1, "north": 1j, "east": 1, "south": -1j, "west": -1}
_COMPASS |= {
    a + b: _COMPASS[a] + _COMPASS[b] for a in ("n", "s", "north", "south") for b in ("e", "w", "east", "west")
}
_COMPASS |= {word + ending: bearing for word, bearing in _COMPASS.items() for ending in ("b", "bound")}
_SENSE = dict.fromkeys(["increasing", "ascending", "inc", "i", "a", "+"], 1)
_SENSE |= dict.fromkeys(["decreasing", "descending", "dec", "d", "-"], -1)


def agreement(crashes: pd.Series, sites: pd.DataFrame, shapes: np.ndarray, pairs: pd.DataFrame) -> np.ndarray:
    """For each pair, 1 if the directions agree, -1 if they are opposed and 0 if that is unknown.

    Directions are compass words or the sense of the mileposts. Any other label agrees only with itself.
    """
    point, site = pairs["point"].to_numpy(), pairs["site"].to_numpy()
    told, own = _words(crashes), _words(sites["direction"])
    lines = main_lines(shapes)
    chord = np.subtract(*(shapely.get_coordinates(shapely.get_point(lines, i)) @ [1, 1j] for i in (-1, 0)))
    # "Northbound" names the whole route's way, which a winding stretch may cross or even oppose.
    whole = (
        pd.Series(chord)
        .groupby([sites["route"].to_numpy(), own.to_numpy()], dropna=False)
        .transform("sum")
        .to_numpy()
    )
    sense = own.map(_SENSE).to_numpy(float)
    overall = np.where(np.isnan(sense), own.map(_COMPASS).to_numpy(complex), whole * sense)

    wanted = told.map(_COMPASS).to_numpy(complex)[point]
    with np.errstate(invalid="ignore"):
        cosine, local = (np.cos(np.angle(wanted * np.conj(way[site]))) for way in (overall, chord * sense))
    cosine = np.where(np.abs(cosine) > 0.3, cosine, local)
    result = np.where(np.abs(cosine) > 0.3, np.sign(cosine), 0)

    along = np.where(np.isnan(sense), np.sign(np.real(overall * np.conj(whole))), sense)
    by_sense = told.map(_SENSE).to_numpy(float)[point] * along[site]
    result = np.where(np.isnan(by_sense), result, by_sense)
    labelled = told.isin(own.dropna()).to_numpy()[point] & own.notna().to_numpy()[site]
    same = told.fillna("").to_numpy()[point] == own.fillna("").to_numpy()[site]
    return np.where(labelled & (same | (result == 0)), np.where(same, 1, -1), result)


def _words(labels: pd.Series) -> pd.Series:
    words = labels.astype("string").str.lower().str.replace(r"[\s_/]|(?<=\w)-", "", regex=True)
    return words.astype(object).where(words.notna(), None)
