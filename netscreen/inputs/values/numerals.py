"""Numbers and mileposts as people write them."""

import numbers

import numpy as np
import pandas as pd

from netscreen.inputs.values.cells import TEXT, by_value, filled, matches, unprintable

_OTHER_MARK = {".": ",", ",": "."}
_EITHER_WAY = r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}"  # 1,234 and 1.234
_POST = r"(?i)(?:[a-z]{1,2} ?)?[0-9]+k? ?\+ ?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)"
_PART = r"([0-9]{1,3}(?:\.[0-9]+)?)"
_ANGLE = rf"^([-NSEW])? ?{_PART}(?:[°º :]+{_PART}(?:['′’ :]+{_PART})?)?[°º'′’\"″” ]*([NSEW])?$"


def _pattern(mark: str) -> str:
    group = f"[{_OTHER_MARK[mark]} '’]"
    whole = (
        f"[0-9]+|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+|[1-9][0-9]?(?:{group}[0-9]{{2}})+{group}[0-9]{{3}}"
    )
    return f"[+-]?(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]{{1,3}})?"


class Numerals:
    """A column that may hold numbers, and what its spelling says about the decimal mark."""

    def __init__(self, column: pd.Series) -> None:
        self._index, self._decimals = column.index, _long_decimals(column)
        if self._decimals is not None:
            column = column.head(100)  # enough to show the spelling
        self._codes, distinct = pd.factorize(column, use_na_sentinel=False)
        values = pd.Series(distinct, dtype=distinct.dtype)
        # A spreadsheet may mix true numbers with text. Only the text has a spelling.
        self._stored = pd.Series(np.nan, index=values.index)
        if not isinstance(values.dtype, pd.StringDtype):
            values = values.astype(object)
            stored = values.map(lambda value: isinstance(value, numbers.Number)).astype(bool)
            self._stored = values.where(stored).astype(float)
            values = values.mask(stored)
        self._text = _ascii_digits(filled(values))
        self._fits = {mark: matches(self._text, _pattern(mark)) for mark in ".,"}

    @property
    def mark(self) -> str | None:
        """The decimal mark that most values demand, if any do."""
        lead = int((self._fits["."] & ~self._fits[","]).sum() - (self._fits[","] & ~self._fits["."]).sum())
        return "." if lead > 0 else "," if lead < 0 else None

    @property
    def doubtful(self) -> str | None:
        """A middling value that would be another number under the other decimal mark."""
        doubtful = self._text[matches(self._text, _EITHER_WAY)]
        return (
            str(doubtful.sort_values(key=lambda text: text.str.len()).iloc[len(doubtful) // 2])
            if len(doubtful)
            else None
        )

    @property
    def are_quantities(self) -> bool:
        """Whether every value is a number, and none a code that would lose leading zeros or digits."""
        fit = any((fits | self._text.isna()).all() for fits in self._fits.values())
        return fit and not matches(self._text, "0[0-9]+|[0-9]{16,}|[0-9]+[eE][0-9]+").any()

    def all_fit(self, mark: str) -> bool:
        """Whether there are values, and each is a number under this mark."""
        some = self._text.notna().any() or self._stored.notna().any()
        return bool(some and (self._fits[mark] | self._text.isna()).all())

    def read(self, mark: str) -> pd.Series:
        """Return floats, missing where a cell is empty or no number."""
        if self._decimals is not None:
            return self._decimals.where(np.isfinite(self._decimals) & (mark == "."))
        text = self._text.where(self._fits[mark])
        if text.str.contains("[, '’+]" if mark == "." else "[,. '’+]", na=False).any():
            text = text.str.replace(f"[{_OTHER_MARK[mark]} '’]|^\\+", "", regex=True).str.replace(",", ".")
        values = text.astype("float64[pyarrow]").to_numpy(float, na_value=np.nan)
        values = np.where(np.isnan(values), self._stored, values)
        return pd.Series(np.where(np.isfinite(values), values, np.nan)[self._codes], index=self._index)


def _long_decimals(column: pd.Series) -> pd.Series | None:
    """Read at once a long column of plain decimals, such as coordinates, where no value repeats."""
    if len(column) < 1000 or not isinstance(column.dtype, pd.StringDtype):
        return None
    if not matches(column.head(100), r"-?[0-9]+\.[0-9]{4,}|-?[0-9]{4,}\.[0-9]+").any():
        return None
    try:
        values = column.astype(TEXT).astype("float64[pyarrow]")
    except ValueError:
        return None
    return pd.Series(values.to_numpy(float, na_value=np.nan), index=column.index)


def could_be_numbers(column: pd.Series) -> bool:
    """Rule out most columns of words by a look at their first cells."""
    text = filled(column.head(2000).dropna().head(20)).dropna()
    return not text.str.contains("[A-DF-Za-df-z/:]").any()


def read_degrees(column: pd.Series) -> pd.Series:
    """Read angles written like 111°30'15.2"W, S 33 51.5 or 46.5N."""
    text = filled(column).astype(object).fillna("").str.upper().str.replace(",", ".")
    parts = text.str.extract(_ANGLE)
    degrees, minutes, seconds = (parts[group].astype(float) for group in (1, 2, 3))
    sides = parts[0].fillna("") + parts[4].fillna("")
    angle = degrees + minutes.fillna(0) / 60 + seconds.fillna(0) / 3600
    valid = (angle <= 180) & ~(minutes >= 60) & ~(seconds > 60) & (sides.ne("") | text.str.contains("[°º]"))
    return angle.where(valid) * np.where(sides.str.contains("[-SW]"), -1, 1)


def are_posts(column: pd.Series) -> bool:
    """Tell whether most mileposts are written as a post and an offset."""
    text = _ascii_digits(filled(column.drop_duplicates())).dropna()
    return bool(matches(text, _POST).sum() > len(text) / 2)


def read_posts(column: pd.Series) -> tuple[pd.Series, str]:
    """Return reference posts spelled like 012+0.345, and a sentence on any other notation that was met."""
    text = _ascii_digits(filled(column))
    text = text.where(matches(text, _POST)).str.replace("[A-Za-z ]", "", regex=True).str.replace(",", ".")
    post = text.str.replace(r"\+.*", "", regex=True)
    written = text.str.replace(r".*\+", "", regex=True)
    offset, told = Numerals(written).read("."), ""
    if matches(written.dropna(), r"[0-9]{2}(?:\.[0-9]*)?").all() and offset.max() >= 10:
        return Numerals(post).read(".") * 100 + offset, "stations, so that 12+34.5 is 1234.5"
    if matches(written.dropna(), r"[0-9]{3,4}(?:\.[0-9]*)?").all() or offset.median() >= 50:
        offset, told = offset / 1000, "kilometre posts and metres, so that 12+345 is 012+0.345"
    offsets = by_value(offset, lambda values: values.map(_offset, na_action="ignore").astype(TEXT))
    return post.str.lstrip("0").str.pad(3, fillchar="0") + "+" + offsets, told


def _offset(value: float) -> str:
    return np.format_float_positional(round(value, 9), min_digits=3)


def _ascii_digits(text: pd.Series) -> pd.Series:
    if not unprintable(text).any():
        return text
    return text.str.normalize("NFKC").astype(TEXT).str.replace("−", "-")
