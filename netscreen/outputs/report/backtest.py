"""How well a screening of the earlier years foretold the later ones."""

import numpy as np
import pandas as pd

from netscreen.display import words
from netscreen.display.charts.chart import BLUE, GREY, RED, Chart, Label, Mark, Panel
from netscreen.outputs.columns import Glossary
from netscreen.outputs.findings import Findings
from netscreen.outputs.report.blocks import Block, Drawing, Section, Table, Text, cells
from netscreen.outputs.report.sites import site_types

_METHODS = {
    "count": "Crash count",
    "rate": "Crash rate",
    "spf": "SPF alone",
    "eb": "EB expected",
    "chosen": "This study",
}
_TOPS = {"top_1": GREY, "top_5": BLUE, "top_10": RED}


def _scores(findings: Findings) -> pd.DataFrame:
    return (
        findings.tables.get("backtest", pd.DataFrame())
        if findings.summary.get("backtest")
        else pd.DataFrame()
    )


def _years(findings: Findings) -> tuple[str, str]:
    test = findings.summary["backtest"]
    earlier, later = (words.years(test[key]) for key in ("fit_years", "test_years"))
    return earlier, later


def _extent(kind: str) -> str:
    return "length" if kind == "segment" else f"{kind}s"


def _beyond(scores: pd.Series) -> str:
    excess = round(scores["excess_top_5"])
    return f"{words.counted(abs(excess), 'crash')} {'more' if excess >= 0 else 'fewer'} than typical"


def verdict(findings: Findings) -> str:
    """The study's method beside the plain count, whichever did better."""
    if (scores := _scores(findings)).empty:
        return ""
    kind, (earlier, later) = site_types(scores)[0], _years(findings)
    own = scores[scores["site_type"] == kind].set_index("method")
    chosen, count = own.loc["chosen"], own.loc["count"]
    subset = findings.summary["backtest"].get("crashes", "all")
    about = f" ({label})" if (label := Glossary(findings.summary).subsets.get(subset)) else ""
    text = (
        f"Ranked on {earlier} alone, the study's top 5% of the {_extent(kind)} went on to have "
        f"{words.percent(chosen['top_5'])} of the {kind} crashes{about} of {later}: {_beyond(chosen)}. "
        f"The top 5% by plain counts had {words.percent(count['top_5'])}: {_beyond(count)}."
    )
    if count["mse"] > 0:
        change = chosen["mse"] / count["mse"] - 1
        text += (
            f" In forecasting each {kind}'s crashes, the study's estimates had {words.percent(abs(change))} "
            f"{'less' if change < 0 else 'more'} squared error than the counts."
        )
    return text


def section(findings: Findings, glossary: Glossary) -> Section:
    """Every method's scores."""
    if (scores := _scores(findings)).empty:
        text = "There was no back-test: it was turned off, or lacked a model or enough years or crashes."
        return Section("Back-test", [Text(text)])
    (earlier, later), subset = _years(findings), findings.summary["backtest"].get("crashes", "all")
    about = f" It counts only the subset “{glossary.subsets[subset]}”." if subset in glossary.subsets else ""
    blocks: list[Block] = [
        Text(f"The screening was repeated with the data of {earlier} alone, and scored on {later}.{about}"),
        Text(verdict(findings)),
    ]
    for kind in site_types(scores):
        own = scores[scores["site_type"] == kind]
        columns = {"Method": [_METHODS.get(method, method) for method in own["method"]]}
        columns |= {
            glossary.shown(name).label: [words.percent(share, 1) for share in own[name]] for name in _TOPS
        }
        columns["Later excess"] = [words.fixed(excess, 0) for excess in own["excess_top_5"]]
        columns["Mean squared error"] = cells(own["mse"])
        columns["Rank correlation"] = [words.fixed(value, 2) for value in own["rank_correlation"]]
        columns["Top 5% kept"] = [words.percent(share, 0) for share in own["top_5_kept"]]
        caption = (
            f"{kind.capitalize()}s: the share of the later crashes on the top 1, 5 and 10% of the "
            f"{_extent(kind)}."
        )
        blocks.append(Table(columns, caption))
        if kind == site_types(scores)[0]:
            drawing = Drawing({"backtest": _chart(own, columns["Method"], caption)}, caption)
    guide = (
        "Later excess is the later crashes above the SPF on the top 5%. A ranking by excess aims at that, "
        "not at the most crashes, which busy roads have in any case. The last two columns tell how far a "
        "method gives the same ranks when it is applied afresh to the later years."
    )
    return Section("Back-test", [*blocks, Text(guide, "note"), drawing])


def _chart(scores: pd.DataFrame, names: list[str], caption: str) -> Chart:
    marks, labels = [], []
    for shift, (name, color) in zip((-0.24, 0, 0.24), _TOPS.items(), strict=True):
        middles, shares = np.arange(len(scores)) + shift, scores[name].to_numpy(float)
        x = (middles[:, None] + [-0.11, 0.11, np.nan]).ravel()
        marks.append(Mark("area", x, np.repeat(100 * shares, 3), color, f"Top {name[4:]}%"))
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
