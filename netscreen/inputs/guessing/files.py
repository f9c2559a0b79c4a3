"""Opening the files that `init` is given, and sorting their tables by what they hold."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

import pandas as pd
import shapely

from netscreen.errors import InputError
from netscreen.inputs.faults import SeveralTablesError
from netscreen.inputs.file_years import year_in
from netscreen.inputs.guessing.clues import is_like, named_like
from netscreen.inputs.guessing.guess import Guess, one_or_list, value_of
from netscreen.inputs.guessing.mileposts import limits_in, point_mileposts
from netscreen.inputs.guessing.positions import coordinates_in, shape_of
from netscreen.inputs.guessing.severity import guess_severity
from netscreen.inputs.guessing.traffic import traffic_columns
from netscreen.inputs.guessing.trials import sampled
from netscreen.inputs.guessing.when import guess_when, years_of
from netscreen.inputs.positions import shapes_of
from netscreen.inputs.reading import open_table
from netscreen.inputs.roads_source import RoadsSource
from netscreen.inputs.sources import Source
from netscreen.inputs.table import Table
from netscreen.inputs.values.cells import listed
from netscreen.schema.names import columns_like

Kind = Literal["crashes", "sections", "counts", "markers"]
_LAYERED = (".gpkg", ".gdb", ".zip", ".sqlite", ".gml", ".kml", "")
_SHAPEFILE_PARTS = (".dbf", ".shx", ".prj", ".cpg", ".sbn", ".sbx", ".qix", ".qmd", ".xml")


@dataclass(frozen=True, eq=False)
class Part:
    """One table: a file, or a layer or sheet of one that has several."""

    path: Path
    table: Table
    layer: str | None = None
    layer_key: str = "layer"

    @property
    def name(self) -> str:
        """What the user would call it."""
        return f"{self.path.name} ({self.layer})" if self.layer else self.path.name

    @property
    def year(self) -> int | None:
        """The year in its name."""
        return year_in(self.layer or "") or year_in(self.path.name)

    @property
    def stem(self) -> str:
        """Its name without numbers, which the files of a series share."""
        return "".join(filter(str.isalpha, self.name))

    @property
    def series(self) -> tuple[str, frozenset[str]]:
        """What it shares with the same table of another year."""
        return self.stem, frozenset(self.table.raw)

    @cached_property
    def sample(self) -> Table:
        """Enough of it to tell what it is."""
        return sampled(self.table, 2000)

    @cached_property
    def when(self) -> list[Guess]:
        """The key for its rows' dates or years, if they have any."""
        return guess_when(self.sample)

    @cached_property
    def tells_of_crashes(self) -> bool:
        """Whether it says that each row is a crash, and not a road with a count of its crashes."""
        columns = self.sample.raw.columns
        if any(is_like("crash", name) for role in ("date", "crash_id") for name in named_like(role, columns)):
            return True
        if is_like("crash", self.layer or self.path.stem) and not self.limits:
            return True
        return any(guess.key == "severity" for guess in guess_severity(self.sample))

    @cached_property
    def limits(self) -> list[tuple[str, str]]:
        """Its pairs of columns that could be mileposts from and to."""
        return limits_in(self.table)


@dataclass(frozen=True)
class Unused:
    """A file, layer or sheet that the study will not read."""

    name: str
    why: str


@dataclass(frozen=True)
class Sorted:
    """The further files, by what they hold."""

    crashes: list[Part]
    sections: list[Part]  # by route and milepost: road logs, yearly traffic and curves
    counts: list[Part]
    markers: list[Part]  # points of known route and milepost
    unused: list[Unused]


def road_layers(path: Path) -> list[Part]:
    """Open each layer of lines in the roads' file."""
    parts, _ = _parts(RoadsSource(path=path, m_values=True), "roads")
    if lines := [part for part in parts if shape_of(part.table) == "LineString"]:
        return lines
    raise InputError(f"{path.name} holds no lines. Name the roads first and the crashes second.")


def _parts(source: Source, role: str) -> tuple[list[Part], list[Unused]]:
    path = source.files[0]
    try:
        return [Part(path, open_table(source, role))], []
    except SeveralTablesError as several:
        key, layers = several.key, several.choices
    parts, unused = [], []
    for layer in layers:
        try:
            parts.append(Part(path, open_table(source.model_copy(update={key: layer}), role), layer, key))
        except InputError as error:
            unused.append(Unused(f"{path.name} ({layer})", str(error).rstrip(".")))
    if not parts:
        raise InputError(f"{unused[0].why}.")
    return parts, unused


def sort_files(paths: list[Path], roads: Path) -> Sorted:
    """Open the further files, and say of each table what it holds or why it is of no use."""
    parts: list[Part] = []
    unused: list[Unused] = []
    shapefiles = {path.with_suffix("") for path in (roads, *paths) if path.suffix.lower() == ".shp"}
    for path in {path.resolve(): path for path in paths}.values():
        if path.suffix.lower() in _SHAPEFILE_PARTS and path.with_suffix("").with_suffix("") in shapefiles:
            continue  # a pattern such as crashes.* names these beside the shapefile that they belong to
        # In the role of crashes, a file of several layers would show only its points.
        layered = path.exists() and path.suffix.lower() in _LAYERED
        opened, failed = _parts(Source(path=path), "attributes" if layered else "crashes")
        is_roads = path.resolve() == roads.resolve()
        parts += [part for part in opened if not (is_roads and shape_of(part.table) == "LineString")]
        unused += failed

    # The files of a series are of one kind, which the first of them shows.
    firsts = {part.series: part for part in reversed(parts)}
    of_series = {series: _kind_of(part) for series, part in firsts.items()}
    kinds = {part: of_series[part.series] for part in parts}
    located = [part for part in parts if kinds[part] == "crashes"]
    crashes, left_out = _one_set_of_crashes(located or [_crashes_after_all(kinds, roads)], parts)
    rest = [part for part in parts if part not in crashes]
    for part in rest:
        if kinds[part] in (None, "crashes"):
            unused.append(Unused(part.name, left_out.get(part) or _why_unused(part)))
    sections, counts, markers = (
        [part for part in rest if kinds[part] == kind] for kind in ("sections", "counts", "markers")
    )
    return Sorted(crashes, sections, counts, markers, unused)


def _kind_of(part: Part) -> Kind | None:
    table, shape = part.sample, shape_of(part.sample)
    of_crashes = part.tells_of_crashes
    if not of_crashes and part.limits and not _are_events_on_sections(table, *part.limits[0]):
        return "sections"
    if shape not in ("", "Point") or not _is_located(table):
        return None
    if not of_crashes and traffic_columns(table):
        named = any(is_like("count_point", name) for name in (part.path.stem, part.layer or ""))
        if named or not (value_of("date", part.when) or part.limits):
            return "counts"
    if not of_crashes and is_like("marker", part.layer or part.path.stem) and point_mileposts(table):
        return "markers"
    return "crashes" if of_crashes or part.when or part.year else None


def _are_events_on_sections(table: Table, start: str, end: str) -> bool:
    """Crashes that were joined to a road log have their own milepost, and share their section's limits."""
    mileposts = point_mileposts(table)
    if not {start, end} < set(mileposts) or table.raw.duplicated([start, end]).mean() < 0.1:
        return False
    rows = pd.DataFrame(mileposts)
    return any(rows[name].between(rows[start], rows[end]).mean() > 0.8 for name in set(rows) - {start, end})


def _is_located(table: Table) -> bool:
    return bool(point_mileposts(table) or coordinates_in(table))


def _likeness_to_crashes(part: Part) -> tuple[bool, bool, int]:
    return part.tells_of_crashes, bool(value_of("date", part.when)), len(part.table.raw)


def _crashes_after_all(kinds: dict[Part, Kind | None], roads: Path) -> Part:
    """Where no table is plainly of crashes, take the likeliest, and leave its keys to be completed."""
    rows = [
        part for part, kind in kinds.items() if kind != "sections" and shape_of(part.sample) in ("", "Point")
    ]
    if not rows:
        raise InputError(
            f"No crashes were found in {listed([part.name for part in kinds] or [roads.name])}. Name the "
            "roads first, and then a file of points, or a table with a row for each crash."
        )
    return max(rows, key=_likeness_to_crashes)


def _one_set_of_crashes(located: list[Part], parts: list[Part]) -> tuple[list[Part], dict[Part, str]]:
    """Keep the tables that add crashes to the likeliest one, in their given order. Say why not the others."""
    first = max({part.series: part for part in reversed(located)}.values(), key=_likeness_to_crashes)
    alike = [part for part in parts if part not in located and _shared_columns(part, first) == 1]
    kept: list[Part] = []
    left_out = {}
    for part in sorted([*located, *alike], key=lambda part: -len(part.table.raw)):
        repeated = {other: _share_repeated(part, other) for other in kept}
        if not _belongs_with(part, first):
            left_out[part] = f"columns unlike those of {first.name}, and no sign of crashes"
        elif sum(repeated.values()) > 0.8:
            left_out[part] = f"rows that repeat those of {max(kept, key=repeated.__getitem__).name}"
        else:
            kept.append(part)
    return [part for part in parts if part in kept], left_out


def _belongs_with(part: Part, crashes: Part) -> bool:
    """An inventory of signals has places and dates too, so other columns need another sign of crashes."""
    if part.stem == crashes.stem or _shared_columns(part, crashes) >= 0.7 or part.tells_of_crashes:
        return True
    ours, theirs = (years_of(each.sample, each.when) for each in (part, crashes))
    if ours.empty or theirs.empty or ours.isin(theirs).mean() > 0.5:
        return False
    ratio = len(part.table.raw) / ours.nunique() / (len(crashes.table.raw) / theirs.nunique())
    return bool(1 / 3 < ratio < 3)  # other years, with about as many rows in each


def _shared_columns(part: Part, other: Part) -> float:
    ours, theirs = part.table.raw.columns, other.table.raw.columns
    return sum(bool(columns_like(name, theirs)) for name in ours) / max(len(ours), len(theirs), 1)


def _share_repeated(part: Part, other: Part) -> float:
    """The share of a table's rows that another has too, as a sheet of the fatal crashes would."""
    shared = [name for name in part.table.raw if name in other.table.raw]
    if len(shared) < 0.5 * part.table.raw.shape[1] or (part.year and other.year and part.year != other.year):
        return 0.0
    return float(_fingerprints(part.sample, shared).isin(_fingerprints(other.table, shared)).mean())


def _fingerprints(table: Table, columns: list[str]) -> pd.Series:
    cells = table.raw[columns].astype(str)
    for _, shapes in shapes_of(table):
        cells = cells.assign(geometry=shapely.to_wkb(shapes.to_numpy()))
    return pd.util.hash_pandas_object(cells, index=False)


def _why_unused(part: Part) -> str:
    shape = shape_of(part.sample)
    if shape == "Polygon":
        return "areas, which [[features]] or [[exclusions]] can take"
    if shape == "LineString":
        return "lines without mileposts, which [[features]] can take"
    if shape == "Point":
        return "points with no date and no traffic, which [[features]] or [intersections] can take"
    if _is_located(part.sample):
        return "no date, no traffic, and no mileposts from and to"
    return "neither coordinates nor mileposts"


def open_together(parts: list[Part], role: str) -> tuple[Table, list[Guess]]:
    """Read some tables as the one that the study will, and return the key that names their layers."""
    layered = [part for part in parts if part.layer]
    layers = list(dict.fromkeys(str(part.layer) for part in layered))
    keys = (
        [
            Guess(
                layered[0].layer_key,
                one_or_list(layers),
                f"by what {'they hold' if len(layers) > 1 else 'it holds'}",
            )
        ]
        if layers
        else []
    )
    if len(parts) == 1:
        return parts[0].table, keys
    source = Source.model_validate({"path": files_of(parts), **{guess.key: guess.value for guess in keys}})
    return open_table(source, role), keys


def files_of(parts: list[Part]) -> list[Path]:
    """The files that some tables are in."""
    return list(dict.fromkeys(part.path for part in parts))
