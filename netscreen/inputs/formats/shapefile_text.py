"""The text of a shapefile that does not say how it is encoded."""

import zipfile
from pathlib import Path

import pandas as pd

from netscreen.inputs.formats.decoding import guess_encoding
from netscreen.inputs.formats.shapefile_parts import parts_of

AS_BYTES = (
    "ISO-8859-1"  # gives each byte a character of its own, so that the true encoding can be found later
)
_NO_CODE_PAGE = (b"\x00", b"\x57")  # in byte 29 of a .dbf: none, and "whatever this computer uses"


def declares_encoding(path: Path, layer: str) -> bool:
    """Tell whether a shapefile has a .cpg file, or else names a code page in its .dbf."""
    heads = _heads(path, layer)
    return bool(heads.get(".cpg", b"").strip()) or heads.get(".dbf", b"")[29:30] not in _NO_CODE_PAGE


def recoded(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """Decode the cells and column names of a frame that was read with `AS_BYTES`."""
    texts = [label for label, dtype in frame.dtypes.items() if dtype.kind == "O" and dtype != "geometry"]
    values = [*frame.columns, *(value for label in texts for value in frame[label].dropna().unique())]
    stored = {text: text.encode(AS_BYTES) for text in values if isinstance(text, str) and not text.isascii()}
    if not stored:
        return frame
    encoding = guess_encoding(list(stored.values()), f"{name} has no .cpg file")
    # A cell that was cut to its column's width may end in half a character.
    decoded = {
        text: data.decode(encoding, errors="replace").removesuffix("\ufffd") for text, data in stored.items()
    }
    for label in texts:
        frame[label] = frame[label].mask(frame[label].isin(list(decoded)), frame[label].map(decoded))
    return frame.rename(columns=decoded)


def _heads(path: Path, layer: str) -> dict[str, bytes]:
    """The first bytes of each of a shapefile's files, by extension."""
    heads = {}
    if path.suffix.lower() != ".shp" and path.is_file() and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            for member in archive.namelist():
                if Path(member).stem == layer and not member.endswith("/"):
                    with archive.open(member) as packed:
                        heads[Path(member).suffix.lower()] = packed.read(32)
        return heads
    for suffix, file in parts_of(path / f"{layer}.shp" if path.is_dir() else path).items():
        if suffix in (".cpg", ".dbf"):
            with file.open("rb") as opened:
                heads[suffix] = opened.read(32)
    return heads
