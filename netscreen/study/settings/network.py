"""The study file's tables that shape the sites: junctions, attributes, features and exclusions."""

from typing import Literal, Self

from pydantic import Field, model_validator

from netscreen.inputs.column_keys import ColumnKey
from netscreen.inputs.sources import Source
from netscreen.network.curves.sites import APPROACH_M
from netscreen.network.segments.segmenters import Segmentation
from netscreen.section import Section

__all__ = [
    "Attributes",
    "ControlPoints",
    "Counts",
    "Curves",
    "Exclusion",
    "Feature",
    "Intersections",
    "Roundabouts",
    "Segmentation",
]


class Junctions(Source):
    """What [roundabouts] and [intersections] share. The text keys name columns of the layer."""

    influence_m: float = Field(default=30, gt=0, le=500)
    id: ColumnKey | None = None
    aadt: ColumnKey | None = None
    legs: ColumnKey | None = None
    opened: ColumnKey | None = None
    closed: ColumnKey | None = None

    def _refuse_without_layer(self, *keys: str) -> Self:
        given = [key for key in ("id", "aadt", "legs", "opened", "closed", *keys) if getattr(self, key)]
        if given and self.path is None:
            raise ValueError(f"{', '.join(given)} can only be used with path, the layer that they refer to")
        return self


class Roundabouts(Junctions):
    """Roundabouts from a layer or, without a path, from the roads."""

    find: bool = True
    diameter: ColumnKey | None = None
    slip_share: float = Field(default=0.1, ge=0, le=0.5)
    crosswalks: Source | None = None

    @model_validator(mode="after")
    def _has_layer(self) -> Self:
        return self._refuse_without_layer("diameter", "where", "layer")


class Intersections(Junctions):
    """Ordinary intersections from a layer of points or, without a path, where routes meet.

    In that case `where` chooses the roads that can have them.
    """

    major_aadt: ColumnKey | None = None
    minor_aadt: ColumnKey | None = None
    crossings: bool | None = None

    @model_validator(mode="after")
    def _has_layer(self) -> Self:
        return self._refuse_without_layer("major_aadt", "minor_aadt", "layer")


class Attributes(Source):
    """A table by route and milepost that is laid over the routes."""

    route: ColumnKey = "route"
    from_measure: ColumnKey = "from_measure"
    to_measure: ColumnKey = "to_measure"
    year: ColumnKey | None = None
    columns: dict[str, ColumnKey] = Field(default_factory=dict)
    radius_unit: Literal["m", "ft", "degrees"] = "m"
    calibrate: bool = False

    @model_validator(mode="after")
    def _has_a_use(self) -> Self:
        if not self.columns and not self.calibrate:
            raise ValueError('give columns, such as { aadt = "AADT" }, or calibrate = true')
        return self


class ControlPoints(Source):
    """Points whose route and milepost are known, such as mile markers."""

    route: ColumnKey = "route"
    measure: ColumnKey = "measure"
    max_distance_m: float = Field(default=50, gt=0, le=5000)


class Counts(Source):
    """Traffic counts at points."""

    aadt: ColumnKey = "aadt"
    id: ColumnKey | None = None
    route: ColumnKey | None = None
    measure: ColumnKey | None = None
    year: ColumnKey | None = None
    max_distance_m: float = Field(default=50, gt=0, le=5000)
    reach_m: float = Field(default=10_000, gt=0)


class Curves(Section):
    """Curves as sites."""

    approach_m: float = Field(default=APPROACH_M, ge=0, le=1000)


class Feature(Source):
    """A site variable derived from a layer of points, lines or polygons."""

    name: str
    kind: Literal["presence", "count", "density", "share", "value"] = "presence"
    column: ColumnKey | None = None
    distance_m: float | None = Field(default=None, ge=0, le=5000)
    outside: str | float | None = None


class Exclusion(Source):
    """Areas whose length and crashes are left out."""

    buffer_m: float = Field(default=0, ge=0, le=10_000)
