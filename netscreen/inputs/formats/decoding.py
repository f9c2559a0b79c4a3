"""From bytes to text."""

import codecs
import re
from contextlib import suppress

from netscreen import notes
from netscreen.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What Excel saves around the world. Rarer code pages only make wrong guesses likelier.
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1257), 874, 932, 949, 950)] + ["gb18030"]


def decode(data: bytes, name: str, encoding: str | None = None, *, mend: str = "set encoding") -> str:
    """Return a file's text. An encoding that is neither given nor certain is guessed, with a warning."""
    data = data.removeprefix(codecs.BOM_UTF8)
    certain = next((codec for mark, codec in _MARKS if data.startswith(mark)), encoding or _wide(data))
    if encoding and certain == encoding:
        _question(data, name, encoding)
    try:
        return data.decode(certain or "utf-8").removeprefix("\ufeff")
    except UnicodeError as error:
        if certain:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"{name}, line {line} is not valid {certain} text. Save the file as UTF-8, or {mend}."
            ) from None
    if re.search(rb"[\x01-\x08\x0e-\x19]", data[:4096]):
        raise InputError(f"{name} is not a text file. Give it the extension of its true format.")
    guess = _code_page(data)
    text = data.decode(guess, errors="replace")
    _warn_of_guess(text, f"{name} is not UTF-8 and", guess, f"save the file as UTF-8, or {mend}")
    return text


def guess_encoding(cells: list[bytes], subject: str) -> str:
    """Return the encoding of some cells that are not ASCII. Any but UTF-8 is a guess, with a warning."""
    with suppress(UnicodeError):
        # Text that is valid UTF-8 is hardly ever anything else. A cell's end may be cut off.
        whole = [codecs.getincrementaldecoder("utf-8")().decode(cell) for cell in cells]
        if not all(map(str.isascii, whole)):
            return "utf-8"
    data = b"\n".join(cells)
    guess = _code_page(data)
    _warn_of_guess(data.decode(guess, errors="replace"), f"{subject}, and", guess, "set encoding")
    return guess


def _warn_of_guess(text: str, subject: str, guess: str, mend: str) -> None:
    example = re.search(r"\w{0,12}[^\x00-\x7f]+\w{0,12}", text)
    notes.warn(
        f"{subject} was read as {guess}. If '{example.group()[:40] if example else ''}' looks wrong, {mend}.",
        code="encoding_guessed",
    )


def as_utf8(data: bytes, name: str, encoding: str | None = None) -> bytes:
    """Return a file's text in UTF-8: the same bytes, if that is what they plainly are."""
    if not encoding and data.isascii() and not _wide(data):
        return data
    return decode(data, name, encoding).encode()


def _question(data: bytes, name: str, encoding: str) -> None:
    """Most encodings turn any bytes into some text, so a wrong one raises no error by itself."""
    codec, head = codecs.lookup(encoding).name, data[:1_000_000].rpartition(b"\n")[0]
    if codec.startswith(("utf-16", "utf-32")) and head and b"\0" not in head:
        raise InputError(f"{name} is not {encoding} text. Leave out encoding.")
    if not codec.startswith("utf") and not head.isascii() and "\ufffd" not in head.decode(errors="replace"):
        notes.warn(
            f"{name} was read as {encoding}, but seems to be UTF-8. If so, leave out encoding.",
            code="encoding_doubted",
        )


def _wide(data: bytes) -> str | None:
    """Recognise UTF-16 without a byte-order mark by its zero in every other byte."""
    for start, codec in ((1, "utf-16-le"), (0, "utf-16-be")):
        half = data[start:400:2]
        if half.count(0) > 0.6 * len(half) and data[1 - start : 400 : 2].count(0) < 0.1 * len(half):
            return codec
    return None


def _code_page(data: bytes) -> str:
    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:500])
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", sample)]
    # Western languages have an accent here and there, which is too little for statistics to judge.
    if sum(run for run in runs if run > 2) < 0.3 * sum(runs) and not re.search(
        rb"[\x81\x8d\x8f\x90]", sample
    ):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
