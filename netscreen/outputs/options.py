"""The study file's [map], [report], [sheets] and [output] tables."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from netscreen.errors import suggest
from netscreen.inputs import Source
from netscreen.section import Section, one_or_more


def tile_provider(name: str) -> Any:
    """The xyzservices provider of a name. A family, such as "OpenStreetMap", stands for its first map."""
    from xyzservices import providers

    family = next((each for key, each in providers.items() if key.casefold() == name.casefold()), None)
    try:
        provider = (
            next(iter(family.values())) if family and "url" not in family else providers.query_name(name)
        )
    except ValueError:
        hint = suggest(name, providers.flatten()).rstrip(".?")
        raise ValueError(
            f"'{name}' is neither a tile address with {{z}} nor a known provider. {hint}"
        ) from None
    if provider.requires_token():
        raise ValueError(f"the tiles '{name}' need a key: give their address, with your key in it")
    return provider


class ContextSource(Source):
    """A layer of the user's that helps readers to find their way. It changes no result."""

    path: Any
    kind: Literal["boundary", "water", "street", "place"]
    name: str | None = None  # the column of names
    population: str | None = None  # of places: it says which matter most, and how far a point reaches
    attribution: str | None = None


class MapOptions(Section):
    """What the map shows beside the results."""

    label: str | None = None  # a column of the sites that names the road for people, in the report too
    crashes: bool = True
    crash_columns: list[str] = Field(default_factory=list)
    towns: bool | None = None  # whether to use the gazetteer. Unset, it is used unless `context` has places
    context: Annotated[list[ContextSource], one_or_more] = Field(default_factory=list)
    tiles: str | None = None
    attribution: str | None = None

    @model_validator(mode="after")
    def _tiles_are_usable(self) -> Self:
        if self.tiles and "{z}" not in self.tiles:
            tile_provider(self.tiles)
        elif self.tiles and not self.attribution:
            raise ValueError("a tile address needs `attribution`, the credit that its provider asks for")
        return self


class ReportOptions(Section):
    """How much the report lists."""

    top: int = Field(default=20, ge=1, le=1000)
    routes: int = Field(default=4, ge=0, le=50)


class SheetOptions(Section):
    """Which sites get a sheet, and the crashes' columns for its collision diagram: one for each vehicle."""

    top: int = Field(default=10, ge=0, le=200)  # of each type of site
    from_direction: list[str] = Field(default_factory=list)
    to_direction: list[str] = Field(default_factory=list)
    heading: list[str] = Field(default_factory=list)
    manoeuvre: list[str] = Field(default_factory=list)

    @model_validator(mode="after")
    def _one_approach(self) -> Self:
        if self.from_direction and self.heading:
            raise ValueError("give from_direction (where a vehicle came from) or heading (its way), not both")
        return self


class OutputOptions(Section):
    """The kinds of file to write, if not all, and the plugin writers to run beside them."""

    files: list[str] | None = None
    writers: list[str] = Field(default_factory=list)
