"""What `run` returns."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from netscreen import outputs

if TYPE_CHECKING:
    import folium
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Results(outputs.Findings):
    """The findings of a run, with the ways to show and save them."""

    writers: tuple[str, ...] = ()  # the plugin writers that the study names

    def map(self) -> folium.Map:
        """The interactive map of all sites."""
        return outputs.site_map(self)

    def figures(self) -> dict[str, Figure]:
        """The report's figures, for use in a paper."""
        return outputs.figures(self)

    def save(self, folder: str | Path, *, writers: Iterable[str] = ()) -> list[Path]:
        """Write every result into a folder, all or nothing, and return the files' paths."""
        return outputs.save(self, folder, writers=(*self.writers, *writers))

    def __repr__(self) -> str:
        crashes = f"{self.summary['crashes']['assigned']:,} crashes"
        return f"<Results {self.title!r}: {len(self.sites):,} sites, {crashes}>"
