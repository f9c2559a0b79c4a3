"""How much input netscreen takes. Each limit lies well above what the largest US state holds."""

from netscreen.errors import InputError

LIMITS = {
    "bytes": 8_000_000_000,
    "rows": 20_000_000,
    "columns": 2_000,
    "vertices": 200_000_000,
    "segments": 5_000_000,
    "site-years": 100_000_000,
}


def refuse_over(
    what: str, count: float, subject: str, mend: str = "Split the study by region or by period."
) -> None:
    """Stop before work that would run out of memory or never end."""
    if count > LIMITS[what]:
        raise InputError(f"{subject} comes to {count:,.0f} {what}, and the limit is {LIMITS[what]:,}. {mend}")
