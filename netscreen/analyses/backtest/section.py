"""A back-test in words, tables and a chart."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from netscreen.analyses.backtest.scores import TOP_SHARES
from netscreen.display import words
from netscreen.display.blocks import Block, Drawing, Table, Text, cells
from netscreen.display.charts.chart import BLUE, GREY, RED, Chart, Label, Mark, Panel
from netscreen.schema.columns import CrashSubset
from netscreen.schema.frames import site_types

_METHODS = {
    "count": "Crash count",
    "count_all": "All crashes",
    "rate": "Crash rate",
    "spf": "SPF alone",
    "eb": "EB expected",
    "pooled": "Pooled EB",
    "chosen": "This study",
}


@dataclass(frozen=True, repr=False, eq=False)
class Backtest:
    """The scores, and what they are of."""

    scores: pd.DataFrame
    fit_years: list[int]
    test_years: list[int]
    subset: CrashSubset | None = None
    left_out: str = ""  # says how many of those crashes the screened roads lack, if that matters


def _extent(kind: str) -> str:
    return "length" if kind == "segment" else f"{kind}s"


def _beyond(scores: pd.Series) -> str:
    excess = round(scores["excess_top_5"])
    return f"{words.counted(abs(excess), 'crash')} {'more' if excess >= 0 else 'fewer'} than typical"


def _of_the_first_type(test: Backtest) -> tuple[str, pd.DataFrame]:
    kind = site_types(test.scores)[0]
    return kind, test.scores[test.scores["site_type"] == kind].set_index("method")


def verdict(test: Backtest) -> str:
    """The study's method beside the plain count, whichever did better."""
    earlier, later = words.years(test.fit_years), words.years(test.test_years)
    kind, own = _of_the_first_type(test)
    chosen, count = own.loc["chosen"], own.loc["count"]
    about = f" ({test.subset.label})" if test.subset else ""
    return (
        f"Ranked on {earlier} alone, the study's top 5% of the {_extent(kind)} went on to have "
        f"{words.percent(chosen['top_5'])} of the screened {kind}s' crashes{about} of {later}: "
        f"{_beyond(chosen)}. The top 5% by plain counts had {words.percent(count['top_5'])}: "
        f"{_beyond(count)}."
    )


def _forecasts(test: Backtest) -> str:
    kind, own = _of_the_first_type(test)
    if not own["mse"]["count"] > 0:
        return ""
    change = own["mse"]["chosen"] / own["mse"]["count"] - 1
    return (
        f" In forecasting each {kind}'s crashes, the study's estimates had {words.percent(abs(change))} "
        f"{'less' if change < 0 else 'more'} squared error than the counts."
    )


def blocks(test: Backtest) -> list[Block]:
    """Every method's scores."""
    scores, earlier, later = test.scores, words.years(test.fit_years), words.years(test.test_years)
    about = f" It counts only the subset “{test.subset.label}”." if test.subset else ""
    intro = f"The screening was repeated with the data of {earlier} alone, and scored on {later}."
    parts: list[Block] = [Text(f"{intro}{about}{_forecasts(test)}{test.left_out}")]
    for kind in site_types(scores):
        own = scores[scores["site_type"] == kind]
        columns = {"Method": [_METHODS.get(method, method) for method in own["method"]]}
        columns |= {
            top.label: [words.percent(share, 1) for share in own[top.name]] for top in TOP_SHARES.values()
        }
        columns["Later excess"] = [words.fixed(excess, 0) for excess in own["excess_top_5"]]
        columns["Mean squared error"] = cells(own["mse"])
        columns["Rank correlation"] = [words.fixed(value, 2) for value in own["rank_correlation"]]
        columns["Top 5% kept"] = [words.percent(share, 0) for share in own["top_5_kept"]]
        caption = (
            f"{kind.capitalize()}s: the share of the later crashes on the top 1, 5 and 10% of the "
            f"{_extent(kind)}."
        )
        parts.append(Table(columns, caption))
        if kind == site_types(scores)[0]:
            drawing = Drawing({"backtest": _chart(own, columns["Method"], caption)}, caption)
    guide = (
        "Later excess is the later crashes above the SPF on the top 5%. A ranking by excess aims at that, "
        "not at the most crashes, which busy roads have in any case. The last two columns tell how far a "
        "method gives the same ranks when it is applied afresh to the later years."
    )
    return [*parts, Text(guide, "note"), drawing]


def _chart(scores: pd.DataFrame, names: list[str], caption: str) -> Chart:
    marks, labels = [], []
    for shift, top, color in zip((-0.24, 0, 0.24), TOP_SHARES.values(), (GREY, BLUE, RED), strict=True):
        middles, shares = np.arange(len(scores)) + shift, scores[top.name].to_numpy(float)
        x = (middles[:, None] + [-0.11, 0.11, np.nan]).ravel()
        marks.append(Mark("area", x, np.repeat(100 * shares, 3), color, top.label))
        lift = 7 * scores["top_10"].max()
        labels += [
            Label(at, 100 * share + lift, words.fixed(100 * share, 0))
            for at, share in zip(middles, shares, strict=True)
        ]
    return Chart(
        caption,
        "Ranked by",
        [Panel("Share of the later crashes (%)", marks, 130, labels)],
        x_names=tuple(names),
    )
