"""Read the pages back, as a person would."""

import base64
import html
import io
import re
import zlib

import pandas as pd
from pypdf import PdfReader

_UNFOLD = "document.querySelectorAll('details').forEach((part) => { part.open = true; })"
# A row's remark, and the line of links under a site's name, are no cells of their own.
_TABLES = """() => [...document.querySelectorAll("table")].map((table) => [
  table.caption.innerText, [...table.querySelectorAll("tr:not(.remark)")].map((row) => [...row.cells].map(
    (cell) => cell.matches("td:has(small)") ? cell.firstChild.data : cell.innerText))])"""


def unfolded(page):
    """The report with its appendix open."""
    page.evaluate(_UNFOLD)
    return page


def text_of(page):
    """The words of a page's HTML, without a browser."""
    body = re.sub(r"<(style|svg).*?</\1>", "", page, flags=re.DOTALL)
    return plain(html.unescape(re.sub(r"<[^>]+>", " ", body)))


def plain(text):
    """Without the marks that only steer line breaks."""
    return " ".join(text.replace("\N{WORD JOINER}", "").split())


def as_number(text):
    return float(text.replace("−", "-").replace(",", "").replace("–", "nan").removesuffix("%"))


def table(page, caption):
    """The report's first table whose caption holds these words, as text."""
    tables = unfolded(page).evaluate(_TABLES)
    heading, *rows = next(rows for title, rows in tables if caption in plain(title))
    return pd.DataFrame([map(plain, row) for row in rows], columns=list(map(plain, heading)))


def pdf_pages(pdf):
    return PdfReader(io.BytesIO(pdf)).pages


def map_data(page):
    return zlib.decompress(base64.b64decode(re.search(r'netscreen\(map_.*"(.+)"\);', page)[1]))
