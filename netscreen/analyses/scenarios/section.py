"""What the report and the map say of the scenarios."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from netscreen.analyses.programme.grounds import effect_in_words, sum_of
from netscreen.analyses.scenarios.forecast import Forecast, warnings_of
from netscreen.analyses.scenarios.harm import Harm
from netscreen.analyses.scenarios.settings import Change
from netscreen.analyses.scenarios.tables import SITES, WHOLE_NETWORK, column_of
from netscreen.display import words
from netscreen.display.blocks import Block, Items, Table, Text
from netscreen.display.messages import in_units
from netscreen.display.results import AnalysisResult, InAppendix, MapLayer, ResultTable
from netscreen.display.wording import Wording

TITLE = "Scenarios"
_SITES_LISTED, _AREAS_LISTED, _FINDINGS = 5, 12, 3
_ON_THE_MAP, _IN_PANELS = 500, 20_000  # sites of each scenario, those that change most
_CHANGE = ("change", "change_low", "change_high")


@dataclass(frozen=True, eq=False)
class Pages:
    """Tells of the two tables. `leading` is the crashes that the study ranks by."""

    forecasts: Sequence[Forecast]
    sites: ResultTable
    totals: ResultTable
    leading: Harm
    wording: Wording
    currency: str

    def result(self) -> AnalysisResult:
        """All that there is to show."""
        whole = self.totals.rows[self.totals.rows["area"] == WHOLE_NETWORK].drop(columns="area")
        rows = whole.to_dict("records")
        return AnalysisResult(
            TITLE,
            tables=[self.sites, self.totals],
            facts={"scenarios": rows},
            findings=[
                (f"Scenario “{row['scenario']}”.", self._finding(forecast, row))
                for forecast, row in zip(self.forecasts[:_FINDINGS], rows, strict=False)
            ],
            blocks=list(self._blocks(whole)),
            layers=[self._layer(each) for each in self.forecasts if each.moved.any()],
            panel=self._panel(),
        )

    @property
    def _harms(self) -> list[Harm]:
        return [harm for harm, _ in self.forecasts[0].effects]

    @property
    def _noun(self) -> str:
        return f"“{self.leading.subset.label}” crashes" if self.leading.subset else "crashes"

    @property
    def _interval(self) -> str:
        return f"{words.percent(self.leading.level)} interval"

    def _of(self, table: ResultTable, forecast: Forecast) -> pd.DataFrame:
        return table.rows[table.rows["scenario"] == forecast.scenario.name]

    def _change(self, row: Any, harm: Harm) -> str:
        """'−1.2 (−2.0 to −0.5)'."""
        change, low, high = (row[column_of(name, harm).name] for name in _CHANGE)
        if pd.isna(change):
            return "not known"
        if change == low == high == 0:
            return "0"
        spell = _money if harm.priced else _crashes
        change, low, high = (words.unbroken("+" * (each > 0) + spell(each)) for each in (change, low, high))
        return f"{change} ({low} to {high})"

    def _finding(self, forecast: Forecast, row: Any) -> str:
        before, after, change, low, high = (
            row[column_of(name, self.leading).name] for name in ("baseline", "expected", *_CHANGE)
        )
        if pd.isna(change):
            return "Its changes cannot be valued with this study's SPFs, so their effect is not known."
        if not row["sites_changed"]:
            return f"No site changes: {words.amount(before)} {self._noun} are expected a year."
        ends = " to ".join(map(_crashes, (low, high) if change > 0 else (-high, -low)))
        if low < 0 < high:
            ends = f"{_crashes(-low)} fewer to {_crashes(high)} more"
        text = (
            f"Changes at {words.counted(row['sites_changed'], 'site')} would mean {_crashes(abs(change))} "
            f"{'more' if change > 0 else 'fewer'} {self._noun} a year ({self._interval} {ends}), from "
            f"{words.amount(before)} to {words.amount(after)} on the network."
        )
        if cost := row.get("change_cost_per_year"):
            way = "rise" if cost > 0 else "fall"
            text += f" The cost of all crashes would {way} by {sum_of(abs(cost), self.currency)} a year."
        if row["sites_not_valued"]:
            text += f" That leaves out changes at {words.counted(row['sites_not_valued'], 'site')}."
        return f"{text} {forecast.no_proof}" if forecast.by_coefficients else text

    def _figures(self, rows: pd.DataFrame) -> dict[str, list[str]]:
        """The leading crashes before and after, then the changes."""
        before, after = (rows[column_of(name, self.leading).name] for name in ("baseline", "expected"))
        columns = {"Baseline": list(map(_crashes, before)), "After": list(map(_crashes, after))}
        records = rows.to_dict("records")
        for harm in (self.leading, *(each for each in self._harms if each.priced)):
            heading = f"Cost of all crashes, change ({self.currency})" if harm.priced else "Change"
            columns[heading] = [self._change(row, harm) for row in records]
        return columns

    def _blocks(self, whole: pd.DataFrame) -> Iterator[str | Block | InAppendix]:
        yield (
            "Each site keeps what its own record says of it: its expected crashes in the study period, the "
            "baseline, are multiplied by the change that its SPF predicts, or by a CMF."
        )
        columns = {
            "Scenario": list(whole["scenario"]),
            "Sites changed": list(map(words.number, whole["sites_changed"])),
        }
        caption = f"Expected {self._noun} a year on the whole network. Each change has its {self._interval}."
        yield Table(columns | self._figures(whole), caption)
        yield Items([(f"{each.scenario.name}.", self._steps(each)) for each in self.forecasts], "findings")
        yield Text("How far to trust the scenarios", "heading")
        yield Items(list(dict.fromkeys(self._limits())), "notes")
        blocks = [block for forecast in self.forecasts for block in self._scenario(forecast)]
        yield InAppendix("Each scenario's sites and areas", blocks)

    def _steps(self, forecast: Forecast) -> str:
        steps = " ".join(map(_in_words, forecast.scenario.steps)) or "Nothing changes."
        return in_units(steps, self.wording.units)

    def _scenario(self, forecast: Forecast) -> Iterator[str | Block]:
        yield Text(forecast.scenario.name, "heading")
        if warnings := [sentence for _, sentence in warnings_of(forecast)]:
            yield Items(warnings)
        if moved := int(forecast.moved.sum()):
            top = self._of(self.sites, forecast).head(min(moved, _SITES_LISTED))
            caption = f"{words.first_of(len(top), moved, 'site')}, by the change in {self._noun} a year."
            yield Table(
                {"Site": self.wording.where(top)} | self._figures(top), caption, site_ids=list(top["site_id"])
            )
        areas = self._of(self.totals, forecast).iloc[1:]
        if len(areas := areas[areas["sites_changed"] > 0]):
            size = areas[column_of("change", self.leading).name].abs()
            top = areas.loc[size.nlargest(_AREAS_LISTED).index]
            caption = f"{words.first_of(len(top), len(areas), 'area')}, by the change in {self._noun} a year."
            yield Table({"Area": list(top["area"])} | self._figures(top), caption)

    def _limits(self) -> Iterator[str]:
        changes = [change for each in self.forecasts for change in each.scenario.steps]
        if any(change.changes_traffic or change.set or change.radius_m for change in changes):
            yield (
                "A fitted coefficient is not a proven effect. It says how sites differ from one another, not "
                "what happens when one of them is changed. Where a well-founded CMF exists, prefer it."
            )
        if any(change.changes_traffic for change in changes):
            yield (
                "A junction's traffic follows that of its legs. The mix of vehicles, the surroundings and "
                "each site's group stay as they are, and so does the trend in crashes from other causes."
            )
        if any(change.radius_m for change in changes):
            yield (
                "A flattened curve keeps its length here. A real one grows longer to turn as far, so the "
                "saving is likely to be smaller."
            )
        yield (
            "The intervals allow for chance in the sites' crashes and for the standard errors of the SPFs "
            "and CMFs. They do not allow for a wrong forecast of traffic, or a wrong model."
        )
        if any(each.spf_without_errors for each in self.forecasts):
            yield "An SPF that was not fitted here has no standard errors, so the true intervals are wider."
        for plan, _ in (treatment for each in self.forecasts for treatment in each.treatments):
            keys = plan.keys
            told = [f"{plan.name}: {'; '.join(map(effect_in_words, keys.all_effects))}."]
            told += [f"It was found at {keys.facility} sites."] if keys.facility not in ("", "any") else []
            if not any(action.std_error for action in plan.actions):
                told.append("It has no standard error, so the true intervals are wider.")
            yield " ".join(filter(None, [*told, keys.caution, keys.source and f"Source: {keys.source}"]))

    def _layer(self, forecast: Forecast) -> MapLayer:
        name, moved = forecast.scenario.name, int(forecast.moved.sum())
        shown = [column_of(each, self.leading).name for each in ("baseline", "expected", *_CHANGE)]
        shown += [column_of("change", harm).name for harm in self._harms if harm.priced]
        return MapLayer(
            SITES,
            f"Scenario: {name}"
            + (f" (the {_ON_THE_MAP} sites that change most)" if moved > _ON_THE_MAP else ""),
            ("changes", *shown, "caution"),
            color_by=column_of("change", self.leading).name,
            count=min(moved, _ON_THE_MAP),
            only={"scenario": name, "changed": True},
        )

    def _panel(self) -> dict[str, list[str]]:
        lines: dict[str, list[str]] = {}
        before, after = (column_of(name, self.leading).name for name in ("baseline", "expected"))
        for forecast in self.forecasts:
            rows = self._of(self.sites, forecast)
            for row in rows[rows["changes"] != ""].head(_IN_PANELS).to_dict("records"):
                text = f"{row['scenario']}:"
                if np.isfinite(row[after]):
                    text += (
                        f" from {_crashes(row[before])} to {_crashes(row[after])} {self._noun} a year, a "
                        f"change of {self._change(row, self.leading)}."
                    )
                text += f" {words.capital(row['caution'])}." if row["caution"] else ""
                if not text.endswith(":"):
                    lines.setdefault(row["site_id"], []).append(text)
        return lines


def _crashes(value: float) -> str:
    """Small changes are common, and must not read as none."""
    return words.number(value, digits=2) if 0 < abs(value) < 0.1 else words.amount(value)


def _money(value: float) -> str:
    value = float(f"{value:.3g}")
    size, letter = (1e6, "M") if abs(value) >= 1e6 else (1e3, "k") if abs(value) >= 1e3 else (1, "")
    return words.number(round(value / size, 9), trim=True) + letter


def _in_words(change: Change) -> str:
    """A change as a sentence."""
    done = []
    if change.traffic_factor is not None:
        done.append(f"traffic is multiplied by {change.traffic_factor:g}")
    if change.traffic_growth is not None:
        done.append(f"traffic changes by {100 * change.traffic_growth:+g}% a year for {change.years:g} years")
    if change.traffic is not None:
        files = words.listed([file.name for file in change.traffic.files]) or "a table"
        done.append(f"traffic {'grows as in' if change.traffic.base_aadt else 'is taken from'} {files}")
    for name, value in change.set.items():
        is_step = isinstance(value, str) and value.strip()[:1] in tuple("+-−*/")
        done.append(f"{name} becomes {f'{name} ' * is_step}{value}")
    if change.radius_m is not None:
        done.append(f"curves are flattened to a radius of {change.radius_m:g} m")
    if change.has_cmf:
        done.append(
            f"“{change.library_entry}” is built"
            if change.library_entry
            else f"a CMF of {change.cmf:g} applies"
        )
    ids = [str(each) for each in (*change.curves, *(change.sites or ()))]
    place = (
        f"At {words.listed(ids if len(ids) <= 5 else [*ids[:4], f'{len(ids) - 4:,} more'])}" if ids else ""
    )
    place += f"{', where' if ids else 'Where'} {change.where}" if change.where else ""
    return f"{place or 'Everywhere'}, {words.listed(done)}."
