"""Read the pages back, as a person would."""

import base64
import re
import zlib

import pandas as pd

_TABLES = """() => [...document.querySelectorAll("table")].map((table) => [
  table.caption.innerText, [...table.rows].map((row) => [...row.cells].map((cell) => cell.innerText))])"""


def plain(text):
    """Without the marks that only steer line breaks."""
    return " ".join(text.replace("\N{WORD JOINER}", "").split())


def as_number(text):
    return float(text.replace("−", "-").replace(",", "").replace("–", "nan").removesuffix("%"))


def table(page, caption):
    """The report's first table whose caption holds these words, as text."""
    heading, *rows = next(rows for title, rows in page.evaluate(_TABLES) if caption in plain(title))
    return pd.DataFrame([map(plain, row) for row in rows], columns=list(map(plain, heading)))


def map_data(html):
    return zlib.decompress(base64.b64decode(re.search(r'netscreen\(map_.*"(.+)"\);', html)[1]))
