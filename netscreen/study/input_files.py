"""The files that a study reads, which saving its results must leave alone."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path

from pydantic import BaseModel


def named_files(settings: BaseModel, folder: Path) -> tuple[Path, ...]:
    """Every file that any setting names, as an absolute path. Relative names start from `folder`.

    It asks the disk and keeps no list of keys, so a new key that names a file cannot be forgotten.
    """
    paths = dict.fromkeys(folder.absolute() / name for name in _names(settings))
    return tuple(filter(os.path.isfile, paths))  # unlike Path.is_file, it takes text of any length


def _names(value: object) -> Iterator[str]:
    if isinstance(value, BaseModel):
        value = dict(value)
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        for item in value:
            yield from _names(item)
    elif isinstance(value, str | Path):
        yield str(value)
        # As a path is read elsewhere. Path.expanduser would raise for a formula that starts with ~.
        yield os.path.expanduser(str(value).strip().replace("\\", "/"))  # noqa: PTH111
