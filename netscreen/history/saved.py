"""Reading a results folder back, whichever release wrote it."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from netscreen import notes
from netscreen.display.file_names import file_names
from netscreen.errors import InputError
from netscreen.models import SPF, load_spf

SUMMARY, GEOPACKAGE = "summary.json", "results.gpkg"
_NEWEST_FORMAT = 1
_SUMMARY_KEYS = ("period", "sites", "ranked_by", "settings")
_TEXT_COLUMNS = ("site_id", "previous_site_id", "route")  # "007" is not 7
_ESCAPED = r"^'(?=\s*[=+\-@]|[\t\r])"  # the apostrophe that keeps a spreadsheet from running a text


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SavedResults:
    """The results in a folder, under the names that `Results` gives them.

    Attributes
    ----------
    folder : pathlib.Path
        Where they were read from.
    title : str
        The study's.
    sites : GeoDataFrame
        The rows and columns of sites.csv, in the roads' coordinate system.
    crashes : GeoDataFrame
        Every input row: its own columns, then `site_id`, `distance_m` and `status`.
    curves : GeoDataFrame
        The horizontal curves.
    spfs : dict of SPF
        By group, and by group and subset.
    tables : dict of DataFrame
        Those of the analyses. One whose rows have a place is a GeoDataFrame.
    summary : dict
        The contents of summary.json. `summary["versions"]["netscreen"]` is the release that wrote it.
    """

    folder: Path
    title: str
    sites: gpd.GeoDataFrame
    crashes: gpd.GeoDataFrame
    curves: gpd.GeoDataFrame
    spfs: dict[str, SPF]
    tables: dict[str, pd.DataFrame]
    summary: dict[str, Any]

    def __repr__(self) -> str:
        return f"<SavedResults {self.title!r}: {len(self.sites):,} sites, from {self.folder}>"


def load_results(folder: str | os.PathLike[str]) -> SavedResults:
    """Open the results that this release or an earlier one saved.

    Parameters
    ----------
    folder : path
        A run's output folder. It needs summary.json and results.gpkg; tables/ and spf/ are read if there.

    Returns
    -------
    SavedResults
        Everything is read at once, so it stays as it is when a later run replaces the files.

    Examples
    --------
    >>> files = ns.run("sample_network/study.toml").save("results")
    >>> saved = ns.load_results("results")
    >>> saved.summary["period"], "corridors" in saved.tables
    ([2020, 2024], True)
    """
    saved = read_run(folder)
    return replace(saved, curves=read_layer(saved.folder, "curves"), tables=_tables(saved.folder))


def read_run(folder: str | os.PathLike[str]) -> SavedResults:
    """What a comparison needs: all but the curves and the tables."""
    folder = Path(folder).expanduser()
    summary = read_summary(folder)
    return SavedResults(
        folder=folder,
        title=summary.get("title", ""),
        sites=read_sites(folder, summary),
        crashes=read_layer(folder, "crashes"),
        curves=gpd.GeoDataFrame(),
        spfs=_spfs(folder, summary),
        tables={},
        summary=summary,
    )


def read_summary(folder: Path) -> dict[str, Any]:
    """A run's summary.json, or an error that says why the folder holds no run's results."""
    path = folder / SUMMARY
    if folder.is_file():
        raise InputError(f"{folder} is a file. Name the folder of the results, such as {folder.parent}.")
    if not path.is_file():
        lack = f"{folder} has no {SUMMARY}" if folder.is_dir() else f"There is no folder {folder}"
        raise InputError(f"{lack}. Name a folder that `netscreen run` wrote.")
    try:
        summary = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path} ({error}). Put back the file that the run wrote.") from None
    version = summary.get("format_version") if isinstance(summary, dict) else None
    if isinstance(version, int) and version > _NEWEST_FORMAT:
        raise InputError(f"{path} was written by a later release of netscreen. Upgrade to read it.")
    if version is None or not all(key in summary for key in _SUMMARY_KEYS):
        raise InputError(f"{path} is not the summary of a run. Name a folder that `netscreen run` wrote.")
    return dict(summary)


def read_sites(
    folder: Path, summary: dict[str, Any], columns: Sequence[str] | None = None
) -> gpd.GeoDataFrame:
    """The sites of every type, with all their columns or with those of `columns` that they have."""
    layers = [read_layer(folder, f"{kind}s", columns) for kind in summary["sites"]]
    sites = pd.concat(layers, ignore_index=True)
    ids = sites.get("site_id")
    if (
        ids is None
        or ids.isna().any()
        or ids.duplicated().any()
        or len(ids) != sum(summary["sites"].values())
    ):
        raise InputError(
            f"The sites in {folder / GEOPACKAGE} are not those that {SUMMARY} counts, so one of the files "
            "has been edited. Put back the files that the run wrote."
        )
    ranks = [name for name in sites if name in ("rank", "rank_low", "rank_high") or name.endswith("_rank")]
    whole = [name for name in ranks if sites[name].dtype.kind in "if" and not (sites[name] % 1).any()]
    return sites.astype(dict.fromkeys(whole, "Int64"))  # GDAL makes floats of whole numbers with gaps


def read_layer(folder: Path, name: str, columns: Sequence[str] | None = None) -> gpd.GeoDataFrame:
    """A layer of results.gpkg. One that was too wide for the format goes on in `name_2` and so on."""
    path = folder / GEOPACKAGE
    if not path.is_file():
        raise InputError(
            f"{folder} has no {GEOPACKAGE}, which holds the sites' places. Put it back, or run that study "
            "again with geopackage among its output.files."
        )
    try:
        first = pyogrio.read_dataframe(path, layer=name, columns=columns, use_arrow=True)
        parts, present = [first], _layer_names(folder)
        while (further := f"{name}_{len(parts) + 1}") in present:
            part = pyogrio.read_dataframe(path, layer=further, columns=columns, read_geometry=False)
            parts.append(part.drop(columns=first.columns, errors="ignore"))
    except (DataSourceError, DataLayerError) as error:
        raise InputError(
            f"Cannot read the layer '{name}' of {path} ({error}). Put back the file that the run wrote."
        ) from None
    return pd.concat(parts, axis=1) if len(parts) > 1 else first


def _layer_names(folder: Path) -> set[str]:
    return set(pyogrio.list_layers(folder / GEOPACKAGE)[:, 0])


def _tables(folder: Path) -> dict[str, pd.DataFrame]:
    layers, files = _layer_names(folder), sorted((folder / "tables").glob("*.csv"))
    return {
        file.stem: read_layer(folder, file.stem) if file.stem in layers else _read_csv(file)
        for file in files
        if "." not in file.stem  # such as peaks.edited.csv
        and file.stem != "site_years"  # it is large, and no analysis's
    }


def _read_csv(path: Path) -> pd.DataFrame:
    try:
        table = pd.read_csv(
            path,
            dtype=dict.fromkeys(_TEXT_COLUMNS, str),
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
        )
    except pd.errors.EmptyDataError:
        return pd.DataFrame()
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path} ({error}). Put back the run's file, or remove it.") from None
    texts = [name for name in table if pd.api.types.infer_dtype(table[name]) == "string"]
    return table.assign(**{name: table[name].replace(_ESCAPED, "", regex=True) for name in texts})


def _spfs(folder: Path, summary: dict[str, Any]) -> dict[str, SPF]:
    """By name. Where a study's input kept its place, this run's SPF is the `.new` one beside it."""
    spfs, names = {}, [name for name, model in summary.get("models", {}).items() if model.get("family")]
    for name, stem in file_names(names).items():
        files = [*(folder / "spf").glob(f"{stem}.json"), *sorted((folder / "spf").glob(f"{stem}.new*.json"))]
        try:
            if files:
                spfs[name] = load_spf(files[-1])
        except InputError as error:  # such as one of a plugin that is not installed here
            notes.warn(f"The saved SPF '{name}' is left out. {error}", code="saved_spf_unread")
    return spfs
