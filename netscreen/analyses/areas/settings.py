"""The study file's [areas] table."""

from typing import Self

from pydantic import ConfigDict, Field, StrictBool, model_validator

from netscreen.inputs import Source
from netscreen.section import Section


class Areas(Source):
    """Districts, counties or wards: a layer of polygons or, without a path, a column of the sites."""

    model_config = ConfigDict(coerce_numbers_to_str=True)  # districts often go by numbers

    column: str | None = None  # that names them, in the layer or in the sites
    top: int = Field(default=5, ge=1, le=1000)
    pages: StrictBool | list[str] = False

    @model_validator(mode="before")
    @classmethod
    def _one_page(cls, value: object) -> object:
        if isinstance(value, dict) and type(value.get("pages")) in (str, int):
            return value | {"pages": [value["pages"]]}
        return value

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        if self.path is None and self.column is None:
            raise ValueError("give path, a layer of polygons, or column, a column of the sites")
        of_a_file = [key for key in Source.model_fields if getattr(self, key)] if self.path is None else []
        if of_a_file:
            raise ValueError(f"{', '.join(of_a_file)} can only be used with path, the layer of polygons")
        return self


class Settings(Section):
    areas: Areas | None = None
