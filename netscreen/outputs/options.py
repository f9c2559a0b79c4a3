"""The study file's [map], [report] and [output] tables."""

from typing import Any, Self

from pydantic import Field, model_validator

from netscreen.errors import suggest
from netscreen.section import Section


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


class MapOptions(Section):
    """What the map shows beside the results."""

    label: str | None = None  # a column of the sites that names the road for people, in the report too
    crashes: bool = True
    crash_columns: list[str] = Field(default_factory=list)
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


class OutputOptions(Section):
    """Plugin writers to run beside the built-in ones."""

    writers: list[str] = Field(default_factory=list)
