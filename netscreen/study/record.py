"""What a run covered, and what it takes to repeat it."""

import hashlib
import os
import platform
from collections.abc import Iterator
from dataclasses import replace
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from netscreen import __version__
from netscreen.inputs import Source
from netscreen.outputs.findings import InputFile, RunRecord
from netscreen.study.layout.prepare import Prepared
from netscreen.study.layout.road_filter import LeftOut
from netscreen.study.settings.study_file import Study

_PACKAGES = ("netscreen", "geopandas", "shapely", "pyproj", "pyogrio", "pandas", "numpy", "scipy", "folium")


def run_record(study: Study, prepared: Prepared, left_out: LeftOut) -> RunRecord:
    """Note down the period, the length, the settings, the inputs and the versions."""
    period, length_km = prepared.period, dict(prepared.layout.length_km)
    assigned = prepared.assigned
    by_milepost = (assigned["status"] == "assigned") & (assigned.get("located_by", "") == "milepost")
    return RunRecord(
        first_day=period.first,
        last_day=period.last,
        years=float(period.shares().sum()),
        excluded_years=study.exclude_years,
        input_km=length_km.pop("input"),
        length_km=length_km,
        segmenter=study.segmentation.method,
        max_distance_m=study.crashes.max_distance_m,
        settings=_settings(study),
        versions={"python": platform.python_version(), **{name: _version(name) for name in _PACKAGES}},
        inputs=[_fingerprint(file, study.folder) for file in dict.fromkeys(_files(study))],
        filtered_km=left_out.km,
        filter_excludes=left_out.excluded,
        placed_by_milepost=int(by_milepost.sum()),
        crashes_name_routes="route" in assigned,
    )


def with_settings(record: RunRecord, study: Study) -> RunRecord:
    """The record of a run whose study has gained keys since. The inputs that it had keep their prints."""
    known = {each.file: each for each in record.inputs}
    files = dict.fromkeys(_files(study))
    inputs = [known.get(_name(file, study.folder)) or _fingerprint(file, study.folder) for file in files]
    return replace(record, settings=_settings(study), inputs=inputs)


def _settings(study: Study) -> dict[str, Any]:
    return dict(_without_folder(study.model_dump(mode="json", exclude_none=True), study.folder))


def _version(package: str) -> str:
    try:  # an editable install's record of its own version can be stale
        return __version__ if package == "netscreen" else version(package)
    except PackageNotFoundError:
        return "not installed"


def _name(file: Path, folder: Path) -> str:
    """Results are handed to clients, so they do not show where the analyst keeps the files."""
    file, folder = Path(os.path.normpath(file)), Path(os.path.normpath(folder))
    return file.relative_to(folder).as_posix() if file.is_relative_to(folder) else file.name


def _without_folder(value: Any, folder: Path, key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _without_folder(item, folder, name) for name, item in value.items()}
    if isinstance(value, list):
        return [_without_folder(item, folder, key) for item in value]
    return (
        _name(Path(value), folder)
        if key in ("path", "spf", "previous") and Path(value).is_absolute()
        else value
    )


def _files(study: Study) -> Iterator[Path]:
    def within(value: Any) -> Iterator[Path]:
        if isinstance(value, Source):
            for file in value.all_files:  # a shapefile keeps its columns and its CRS in files of their own
                beside = (".dbf", ".prj") if file.suffix.lower() == ".shp" else ()
                yield from (path for path in (file, *map(file.with_suffix, beside)) if path.exists())
        if isinstance(value, BaseModel | list):
            for item in value if isinstance(value, list) else dict(value).values():
                yield from within(item)

    yield from within(study)
    saved = (study.folder / model.spf for _, model in study.model if model.spf)
    yield from (file for file in saved if file.is_file())


def _fingerprint(path: Path, folder: Path) -> InputFile:
    digest, size = hashlib.sha256(), 0
    for file in sorted(each for each in path.rglob("*") if each.is_file()) if path.is_dir() else [path]:
        with file.open("rb") as stream:
            while block := stream.read(1 << 20):
                digest.update(block)
                size += len(block)
    return InputFile(_name(path, folder), digest.hexdigest(), size)
