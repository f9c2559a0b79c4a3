"""What the report and the sites' panels say of a systemic screening."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from netscreen.analyses.systemic.bands import UNKNOWN
from netscreen.analyses.systemic.columns import EXPLAINED, RISK_FACTOR, SCORES
from netscreen.analyses.systemic.focus import Focus
from netscreen.analyses.systemic.later_years import LaterYears
from netscreen.analyses.systemic.options import Systemic
from netscreen.analyses.systemic.scoring import Scored
from netscreen.display import words
from netscreen.display.blocks import Block, Items, Table, cells
from netscreen.display.results import InAppendix, TopRows
from netscreen.display.wording import Wording
from netscreen.schema.frames import floats, optional_floats

_MOST_IN_PANELS = 20_000  # beyond this rank a line would only make the map slow to open
_RISKS_ON_THE_FIRST_PAGE = 3


@dataclass(frozen=True, repr=False, eq=False)
class Account:
    """A finished screening, put into words."""

    focus: Focus
    scored: Scored
    later: LaterYears | None
    options: Systemic
    wording: Wording
    left_out: str = ""  # says how many crashes the screened roads lack, if that matters

    @property
    def _sites(self) -> str:
        """What the scored sites are called."""
        return self.options.label or self.options.sites

    @property
    def _listed(self) -> pd.DataFrame:
        return self.scored.sites[self.scored.sites["listed"]]

    @property
    def _risks(self) -> pd.DataFrame:
        table = self.scored.risk_factors
        risks = table[table["finding"] == RISK_FACTOR].sort_values("adjusted_ratio", ascending=False)
        # What most of the road has is little help in choosing among it.
        return risks.sort_values("length_share", key=lambda share: share > 0.5, kind="stable")

    def _phrases(self, rows: pd.DataFrame) -> list[str]:
        return [self.scored.factors[name].phrase(band) for band, name in rows["factor"].items()]

    def finding(self) -> str:
        """The gist, for the first page."""
        risks = self._risks.head(_RISKS_ON_THE_FIRST_PAGE)
        if risks.empty:
            return f"{self._no_risk_factor()} {self._the_list()}"
        times = [f"{words.fixed(ratio)} times" for ratio in risks["adjusted_ratio"]]
        named = [f"{phrase} ({each})" for phrase, each in zip(self._phrases(risks), times, strict=True)]
        return (
            f"Among {self._sites}, more {self.focus.name} go with {words.listed(named)}. {self._the_list()}"
        )

    def blocks(self) -> list[str | TopRows | InAppendix | Block]:
        """The report's section."""
        shown = ["risk_factors"] * bool(len(self._risks)) + [
            "radius_m",
            "length_km",
            "aadt",
            "relative_risk",
            "observed",
        ]
        shown = [name for name in (*shown, self.scored.rank_by) if name in self.scored.sites]
        count = min(len(self.scored.sites), 10)
        caption = (
            f"The first {count} of the {len(self.scored.sites):,} {self._sites}, counting {self.focus.name}. "
            "Relative risk is against an average one with the same length and traffic."
        )
        caption += " A length includes the approaches." * (self.focus.pool.kind == "curve")
        return [
            self._scope(),
            *self._risk_factors(),
            TopRows("systemic", shown, caption),
            *self._tested(),
            InAppendix("Risk factors", [*self._scoring(), *self._not_scored()]),
        ]

    def _scope(self) -> str:
        pool, where = self.focus.pool, self.options.where
        km = np.nansum(optional_floats(pool.sites, "length_km"))
        approaches = " with their approaches" if pool.kind == "curve" else ""
        length = f" ({self.wording.distance(km)}{approaches})" if km else ""
        text = (
            "This looks for the kinds of site where crashes gather, so that a site can be treated before it "
            f"has any. The {len(pool.sites):,} {self._sites}{length}{f' where {where}' if where else ''} "
            f"had {words.number(pool.crashes.sum())} {self.focus.name}"
        )
        none = (pool.crashes == 0).mean()
        text += f", and {words.percent(none)} of the {pool.kind}s had none." if none else "."
        uncounted = int((~(optional_floats(pool.sites, "aadt") > 0)).sum())
        if uncounted == len(pool.sites):
            return f"{text} There are no traffic counts, so a risk factor may only mark the busier roads."
        return text + f" The {uncounted:,} without an AADT share one rate in its place." * bool(uncounted)

    def _no_risk_factor(self) -> str:
        if not self.scored.factors:
            return f"The {self._sites} have no attribute to try, so only length and traffic score them."
        if self.scored.risk_factors["scored"].any():
            return f"No one band of an attribute has clearly more {self.focus.name} than the rest."
        return (
            f"No attribute of the {self._sites} clearly goes with more {self.focus.name}, so only "
            "length and traffic score them."
        )

    def _risk_factors(self) -> list[str | Block]:
        table, risks = self.scored.risk_factors, self._risks
        size = "length" if "length_km" in table else "sites"
        sentences = []
        for phrase, row in zip(self._phrases(risks), risks.itertuples(), strict=True):
            traffic = f" and {words.percent(row.traffic_share)} of the traffic" * pd.notna(row.traffic_share)
            sentences.append(
                f"Sites with {phrase} make up {words.percent(row.length_share)} of the {size}{traffic}, "
                f"and have {words.percent(row.crash_share)} of the crashes. That is "
                f"{words.fixed(row.adjusted_ratio)} times the rate of other sites that are alike in all else."
            )
        return [Items(sentences)] if sentences else []

    def _scoring(self) -> list[Block]:
        table = self.scored.risk_factors
        size = "length" if "length_km" in table else "sites"
        return [self._bands(table[table["scored"]], size)] if table["scored"].any() else []

    def _bands(self, rows: pd.DataFrame, size: str) -> Table:
        labels = rows["factor"].map(lambda name: self.scored.factors[name].label)
        shares = {"Crashes, share": "crash_share", f"{size.title()}, share": "length_share"}
        shares |= {"Traffic, share": "traffic_share"} if rows["traffic_share"].notna().any() else {}
        columns = {
            "Factor": list(labels.mask(rows["factor"].duplicated().to_numpy(), "")),
            "Band": list(rows["band"]),
            "Finding": list(rows["finding"]),
            "Crashes": cells(rows["observed"]),
            **{heading: [words.percent(each, 0) for each in rows[name]] for heading, name in shares.items()},
            "Ratio": [words.fixed(each, 2) for each in rows["adjusted_ratio"]],
            "90% interval": words.intervals(rows["adjusted_low"], rows["adjusted_high"], 2),
        }
        caption = (
            "The factors that score the sites. A ratio compares a band with the other bands, at sites alike "
            "in length, traffic and the other factors here. It shows where crashes are, and is no measure of "
            "what a change would save."
        )
        return Table(columns, caption, text=3)

    def _not_scored(self) -> list[str]:
        table = self.scored.risk_factors
        rest = table[~table["scored"] & (table.index != UNKNOWN)]
        explained = rest[rest["finding"] == EXPLAINED]
        quiet = [
            self.scored.factors[name].label
            for name in rest["factor"].unique()
            if name not in set(explained["factor"])
        ]
        sentences = []
        if len(explained):
            sentences.append(
                f"Sites with {words.listed(self._phrases(explained))} also have more than their share, but "
                "not clearly so once the factors above are allowed for."
            )
        if quiet:
            sentences.append(f"There is no clear sign for {words.listed(quiet)}.")
        return [" ".join([*sentences, "Every band is in tables/risk_factors.csv."])] if sentences else []

    def _the_list(self) -> str:
        sites, listed = self.scored.sites, self._listed
        quantity = SCORES[self.scored.rank_by].quantity
        share = words.percent(self.options.share)
        size = f"{self.wording.distance(listed['length_km'].sum())}, " if self.scored.by_length else ""
        size += f"{share} of the length" if self.scored.by_length else f"{share} of all"
        text = (
            f"The first {words.counted(len(listed), self.focus.pool.kind)} ({size}) hold "
            f"{words.percent(listed[quantity].sum() / sites[quantity].sum())} of the {quantity} crashes"
        )
        spared = int((listed["observed"] == 0).sum())
        return (
            f"{text}." + f" {spared:,} of these sites had none in the period." * bool(spared) + self.left_out
        )

    def _tested(self) -> list[str]:
        if (later := self.later) is None:
            return ["There are too few years or crashes to test the list on later years."]
        text = (
            f"Made from {words.years(later.fit_years)} alone, the list held {later.systemic:,.0f} of the "
            f"{later.crashes:,} {self.focus.name} of {words.years(later.test_years)}. A list of the same "
            f"size by the past count of such crashes held {later.by_focus_count:,.0f}"
        )
        best = max(later.by_focus_count, later.by_count_of_all or 0)
        if later.by_count_of_all is not None:
            text += f", and one by the past count of all crashes {later.by_count_of_all:,.0f}"
        text += "."
        if round(best) > round(later.systemic) and SCORES[self.scored.rank_by].quantity == "predicted":
            instead = self.scored.rank_by.replace("predicted", "expected")
            text += f' To let each site\'s own crashes count too, set rank_by = "{instead}" in [systemic].'
        return [text]

    def panel(self) -> dict[str, list[str]]:
        """A line for each site, and in a segment's panel one for each of its curves."""
        rows, kind = self.scored.sites.head(_MOST_IN_PANELS), self.focus.pool.kind
        places = self.wording.where(rows) if kind == "curve" else [""] * len(rows)
        figures = zip(
            rows["rank"], rows["listed"], rows["risk_factors"], floats(rows, "relative_risk"), strict=True
        )
        lines: dict[str, list[str]] = {}
        for site, place, (rank, listed, risks, risk) in zip(rows["site_id"], places, figures, strict=True):
            line = f"The curve on {place} ranks" if kind == "curve" else "Ranks"
            line += f" {rank:,} of {len(self.scored.sites):,} for {self.focus.name}"
            line += ", and is on the list." if listed else "."
            line += f" Risk factors: {risks} (relative risk {words.fixed(risk)})." if risks else ""
            lines.setdefault(site, []).append(line)
        return lines
