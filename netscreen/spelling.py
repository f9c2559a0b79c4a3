"""Text for a stream that lacks some of its letters, as redirected output does on Windows.

A `?` in place of a minus sign would turn a coefficient round, so each sign is spelled in plain letters.
"""

import codecs
import sys

SPELL = "netscreen.spell"  # the name of an error handler, for `encode` and `reconfigure`

_SIGNS = {
    **dict.fromkeys("−–—‑", "-"),
    **dict.fromkeys("\u00a0\u2009\u202f", " "),
    **dict.fromkeys("‘’", "'"),
    **dict.fromkeys("“”", '"'),
    **{"α": "alpha", "β": "beta", "θ": "theta", "μ": "mu", "σ": "sigma", "χ": "chi", "ρ": "rho"},
    **{"π": "pi", "τ": "tau", "Σ": "sum", "Δ": "delta", "₀": "0", "₁": "1"},
    **{"×": "*", "·": "*", "²": "^2", "³": "^3", "√": "sqrt", "∞": "inf", "±": "+/-", "°": "deg"},
    **{"≤": "<=", "≥": ">=", "≠": "!=", "≈": "~", "→": "->", "…": "...", "\u2060": ""},
    **{"£": "GBP", "€": "EUR"},
}


def _plain(letter: str) -> str:
    """Any other letter gets its escape, so that two names never come out alike."""
    return _SIGNS.get(letter, letter.encode("ascii", "backslashreplace").decode())


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_plain, error.object[error.start : error.end])), error.end


codecs.register_error(SPELL, _spell)


def spelled(text: str, encoding: str) -> str:
    """Spell out what an encoding lacks: − as -, α as alpha, and a letter of another script by its number."""
    return text.encode(encoding, SPELL).decode(encoding)


def for_printing(text: str) -> str:
    """Spell out what standard output lacks. That is nothing in a terminal or a notebook."""
    return spelled(text, getattr(sys.stdout, "encoding", None) or "utf-8")


class Printable(str):
    """Text that `print` can write anywhere. Its value, as compared, joined or written, keeps every letter."""

    def __str__(self) -> str:
        return for_printing(self)

    def __repr__(self) -> str:
        return for_printing(super().__repr__())
