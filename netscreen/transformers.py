"""Transformations between coordinate systems, each looked up once."""

from functools import lru_cache

from pyproj import CRS, Transformer

DEGREES = CRS.from_epsg(4326)


@lru_cache(maxsize=64)
def transformer_for(source: CRS, target: CRS) -> Transformer:
    """The transformer of x and y, or of longitude and latitude, in that order."""
    found = Transformer.from_crs(source, target, always_xy=True)
    # pyproj makes it anew in every thread: from a pipeline, without another search of PROJ's database.
    # There is no one pipeline if the best transformation depends on the place.
    pipeline = found.to_proj4()
    return Transformer.from_pipeline(pipeline) if pipeline else found
