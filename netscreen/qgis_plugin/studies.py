"""The study that a dialog makes: its keys, its files, and the one that it replaces."""

from __future__ import annotations

import json
import re
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path

STUDY, RESULTS = "study.toml", "results"  # as the commands name them
_COPIES = "qgis_layers"  # the subfolder, and so the sign that a study is one of these
_MANIFEST = ".netscreen.json"


def set_arguments(keys: Mapping[str, object], further: str = "") -> list[str]:
    """The arguments that give `init` these keys, and then those typed a line each. Empty keys are guessed."""
    lines = [f"{key}={_toml(value)}" for key, value in keys.items() if value]
    lines += [line.strip() for line in further.splitlines() if line.strip()[:1] not in ("", "#")]
    return [f"--set={line}" for line in lines]


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False)


def severity_codes(text: str) -> dict[str, str]:
    """Read `1=K, 2=A`. A code may itself hold spaces and commas."""
    pair = r"\s*([^=]+?)\s*=\s*['\"]?([KABCO]|unknown)['\"]?\s*(?:[,;]|$)"
    if re.sub(pair, "", text, flags=re.IGNORECASE).strip():
        raise ValueError(
            f"The severity codes '{text}' cannot be read. Give each code one of K, A, B, C, O and unknown, "
            "as in 1=K, 2=A, 3=B."
        )
    return {
        code.strip("'\""): letter.upper() if len(letter) == 1 else "unknown"
        for code, letter in re.findall(pair, text, flags=re.IGNORECASE)
    }


def free_name(wanted: str, taken: Iterable[str]) -> str:
    """That name, or it with a number. Neither files on Windows nor a GeoPackage's fields differ by case."""
    folded = {name.casefold() for name in taken}
    names = (wanted if number == 1 else f"{wanted}_{number}" for number in count(1))
    return next(name for name in names if name.casefold() not in folded)


def file_stem(layer_name: str, role: str = "") -> str:
    """A layer's name as a file's. It is kept, since `init` may find the year or the role in it."""
    stem = re.sub(r"[^\w-]+", "_", layer_name).strip("_-")[:60]
    named = stem.casefold().startswith(role[:4]) and re.match(
        r"(?i)(?!(gpkg|con|prn|aux|nul)$|gpkg_)\w", stem
    )
    return stem if named else f"{role or 'layer'}_{stem}".rstrip("_")


def results_in(folder: Path, job: str) -> list[Path]:
    """The files that the next `run` or `check` into a folder will replace."""
    try:
        return [folder / name for name in json.loads((folder / _MANIFEST).read_bytes())["jobs"][job]]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def settings_in(study: Path) -> str:
    """The lines of a study file that are in force, without its offers."""
    lines = [re.sub(r"\s{2,}#", "  #", line) for line in study.read_text(encoding="utf-8").splitlines()]
    return "\n".join(re.sub(r"  # .*", "", line) for line in lines if line.strip()[:1] not in ("", "#"))


class NewStudy:
    """A folder's next study. The earlier one keeps its own copies of the layers, and so still runs."""

    def __init__(self, folder: Path) -> None:
        self.file = folder / STUDY
        self.earlier: Path | None = None
        if self.file.exists() and f"{_COPIES}/".encode() not in self.file.read_bytes():
            raise ValueError(
                f"{self.file} was not made from layers in QGIS, so it will not be replaced. Choose another "
                "folder, or run that study with 'Run a study'."
            )
        self._stamp = self._results_stamp()
        numbered = (folder / _COPIES / str(number) for number in count(1))
        self.copies = next(path for path in numbered if not path.exists())
        self.copies.mkdir(parents=True)
        if self.file.exists():
            name = free_name("study.earlier", [path.stem for path in folder.glob("*.toml")])
            self.earlier = self.file.rename(folder / f"{name}.toml")

    def abandon(self) -> None:
        """Leave the folder as it was, unless the new study's results have already arrived."""
        if self._results_stamp() != self._stamp:
            return
        self.file.unlink(missing_ok=True)
        if self.earlier:
            self.earlier.rename(self.file)
        shutil.rmtree(self.copies, ignore_errors=True)
        with suppress(OSError):
            self.copies.parent.rmdir()

    def _results_stamp(self) -> int | None:
        manifest = self.file.parent / RESULTS / _MANIFEST
        return manifest.stat().st_mtime_ns if manifest.exists() else None
