"""The site-years as a scenario would have them, with every column that follows from those that it changes."""

import re
from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from netscreen import expressions, notes
from netscreen.analyses.protocol import ScreenedNetwork
from netscreen.analyses.scenarios import curves, traffic
from netscreen.analyses.scenarios.settings import Change
from netscreen.display import words
from netscreen.errors import InputError, suggest
from netscreen.models.formula.variables import label
from netscreen.schema.frames import floats, optional_floats, ratio
from netscreen.schema.names import find_column, require_column, set_aside_name

TRAFFIC = ("aadt", "major_aadt", "minor_aadt")
_NOT_ATTRIBUTES = ("site_id", "site_type", "year", "years", "crashes")


class EditedSites:
    """A network's site-years, changed one step at a time. The network's own table stays as it is."""

    def __init__(self, network: ScreenedNetwork) -> None:
        self._network, self._sites = network, network.sites
        self._row_site = network.screening.fitted.row_site
        self._pieces: pd.DataFrame | None = None
        self.table = network.site_years.copy(deep=False)
        self.changed: dict[str, np.ndarray] = {}  # by column, the sites where it has another value now
        self.asked: dict[str, np.ndarray] = {}  # by "traffic" or a column, where it was to change
        self.sources: dict[str, set[str]] = {}  # by changed column, the names in `asked` that changed it

    def apply(self, change: Change) -> np.ndarray:
        """Make a change, all but its CMF. Returns the sites that it chooses."""
        named = self._named(change)
        chosen = named if change.sites is not None else np.ones(len(named), dtype=bool)
        if change.where is not None:
            chosen = chosen & expressions.mask(change.where, self._sites, what="where").to_numpy()
        if not chosen.any():
            notes.warn("One of its changes chooses no site. Check its where.", code="scenario_without_sites")
        if change.changes_traffic:
            self._change_traffic(change, chosen, named)
        for name, value in change.set.items():
            self._set(name, value, chosen, named)
        if change.radius_m is not None:
            self._flatten(change, change.radius_m, chosen)
        return chosen

    def site_means(self, column: str) -> np.ndarray:
        """Each site's mean of a number, over the years in which it has one."""
        return self._means(optional_floats(self.table, column))

    def _means(self, values: np.ndarray) -> np.ndarray:
        years = floats(self.table, "years") * np.isfinite(values)
        return ratio(self._totals(np.nan_to_num(values) * years), self._totals(years))

    def _totals(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._row_site, values, len(self._sites))

    def _named(self, change: Change) -> np.ndarray:
        ids, wanted = self._sites["site_id"].astype(str), list(map(str, change.sites or ()))
        if unknown := sorted(set(wanted) - set(ids)):
            hint = suggest(unknown[0], ids[:5000], or_list=False) or "Take the ids from sites.csv."
            raise InputError(
                f"No site has the id {words.listed([repr(each) for each in unknown[:5]])}. {hint}"
            )
        return np.asarray(ids.isin(wanted))

    def _change_traffic(self, change: Change, chosen: np.ndarray, named: np.ndarray) -> None:
        if change.traffic is not None:
            factors = traffic.factors_from_table(change.traffic, self._sites, self.site_means("aadt"))
            # A link's or a route's id may be on a junction too, but its volume is not the entering one.
            is_segment = (self._sites["site_type"] == "segment").to_numpy()
            by_site = find_column(change.traffic.site_column or change.traffic.id, ["site_id"]) is not None
            chosen = named = chosen & np.isfinite(factors) & (is_segment | by_site)
        else:
            growth = (1 + (change.traffic_growth or 0)) ** (change.years or 0)
            factors = np.full(len(chosen), change.traffic_factor or growth)
        self._scale_traffic(np.where(chosen, factors, 1), named)

    def _scale_traffic(self, factors: np.ndarray, own: np.ndarray) -> None:
        """Each year's AADT keeps its proportion to the others', and lorries keep their share."""
        factors = np.where(np.isclose(factors, 1, rtol=1e-12), 1, factors)
        volumes = pd.DataFrame({name: self.site_means(name) for name in TRAFFIC})
        by_column = traffic.with_junctions(factors, own, self._legs, volumes)
        by_column |= dict.fromkeys(self._network.volumes, by_column["aadt"])
        scaled = {
            name: pd.Series(floats(self.table, name) * each[self._row_site], self.table.index)
            for name, each in by_column.items()
            if name in self.table
        }
        self._write("traffic", scaled, by_column["aadt"] != 1)

    @cached_property
    def _legs(self) -> pd.DataFrame:
        return traffic.find_legs(self._sites)

    def _set(self, name: str, value: float | str, chosen: np.ndarray, named: np.ndarray) -> None:
        column = find_column(set_aside_name(name), self.table.columns) if name in _NOT_ATTRIBUTES else None
        column = column or require_column(name, self.table.columns, table="the sites", key="set")
        if column in _NOT_ATTRIBUTES or column == "radius_m":
            mend = "Write radius_m beside set, not in it." if column == "radius_m" else "It is no attribute."
            raise InputError(f"set cannot change {column}. {mend}")
        old, types = self.table[column], self._sites["site_type"]
        # A filter that passes a road's junctions too does not give them shoulders.
        have_it = types.isin(types[self._totals(old.notna().to_numpy()) > 0].unique()).to_numpy()
        chosen = chosen & (have_it | named)
        rows = chosen[self._row_site]
        if old.dtype.kind not in "fiub":
            same = old.map(label, na_action="ignore") == label(value)
            spelled = value if isinstance(value, str) or old.map(type).ne(str).all() else label(value)
            self._write(column, {column: old.astype(object).mask(rows & ~same.to_numpy(bool), spelled)})
            return
        before = floats(self.table, column)
        after = np.where(rows, self._numbers(column, value), before)
        if column == "aadt":
            factors = ratio(self._means(after), self._means(before))
            if (factors <= 0).any():
                raise InputError(f"set.{name} must leave some traffic at every site, and {value!r} does not.")
            self._scale_traffic(np.nan_to_num(factors, nan=1), chosen)
            self.asked["traffic"] |= chosen & np.isnan(factors)
        else:
            self._write(column, {column: pd.Series(after, self.table.index)})

    def _numbers(self, column: str, value: float | str) -> np.ndarray:
        """A number, an expression, or a step from the present value such as "+1" or "*1.1"."""
        if not isinstance(value, str):
            return np.full(len(self.table), float(value))
        text = value.strip().replace("−", "-")
        text = f"`{column}` {text}" if re.match(r"[-+*/]", text) else text.removeprefix("=")
        computed = expressions.evaluate(text, self.table, what=f"set.{column}")
        numbers = pd.to_numeric(computed, errors="coerce").to_numpy(float, na_value=np.nan)
        if (np.isnan(numbers) & computed.notna().to_numpy()).any():
            raise InputError(f"{column} holds numbers, but set.{column}, {value!r}, gives text.")
        return np.asarray(numbers)

    def _flatten(self, change: Change, radius_m: float, chosen: np.ndarray) -> None:
        pieces = self._pieces
        pieces = curves.curve_pieces(self._network.curves, self._sites) if pieces is None else pieces
        wanted = chosen[pieces["site"]]
        wanted &= curves.pieces_named(pieces, change.curves) if change.curves else True
        self._pieces, lost = curves.flatten(pieces, wanted, radius_m)
        if lost.empty:
            notes.warn(
                f"No curve that it chooses is tighter than {radius_m:g} m, so none is flattened.",
                code="scenario_without_curves",
            )
        by_row = lost.reindex(self._row_site, fill_value=0).to_numpy()
        self._write("curvature", {"curvature": (self.table["curvature"] - by_row).clip(lower=0)})

    def _write(self, what: str, columns: Mapping[str, pd.Series], sites: np.ndarray | None = None) -> None:
        """Put new values in, and bring up to date what is computed from them. `sites` asked for a change."""
        moved = {name: self._put(name, values, what) for name, values in columns.items()}
        sites = self._totals(moved[what]) > 0 if sites is None else sites
        self.asked[what] = self.asked.get(what, False) | sites
        if "curvature" in moved and {"radius_m", "curve_share"} <= set(self.table):
            radius = ratio(1000 * floats(self.table, "curve_share"), floats(self.table, "curvature"))
            moved["radius_m"] = self._put(
                "radius_m", self.table["radius_m"].mask(moved["curvature"], radius), what
            )
        for name, text in self._network.derived.items():
            read = {find_column(each, self.table.columns) for each in expressions.columns_in(text)}
            rows = np.any([moved[each] for each in moved if each in read - {name}], axis=0)
            if name in columns or not rows.any():
                continue
            if name == "aadt" or name in read:
                # It was computed before the road was cut, or it replaced the values that it was made from.
                notes.warn(
                    f"derived.{name} cannot be computed again, so it does not follow the change of {what}. "
                    f"Change {'the traffic' if name == 'aadt' else name} too.",
                    code="scenario_derived_stale",
                )
                continue
            values = expressions.evaluate(text, self.table, what=f"derived.{name}")
            values = values.astype("Float64").astype(float) if values.dtype.kind == "b" else values
            moved[name] = self._put(name, values.where(rows, self.table[name]), what)

    def _put(self, column: str, values: pd.Series, what: str) -> np.ndarray:
        """Replace a column, and mark the rows in which it differs."""
        old = self.table[column]
        if old.dtype.kind in "fiub" and values.dtype.kind in "fiub":
            then, now = (each.to_numpy(float, na_value=np.nan) for each in (old, values))
            rows = ~np.isclose(then, now, rtol=1e-12, atol=0, equal_nan=True)
        else:
            rows = old.to_numpy(object, na_value=None) != values.to_numpy(object, na_value=None)
        if rows.any():
            self.table[column] = values
            self.changed[column] = self.changed.get(column, False) | (self._totals(rows) > 0)
            self.sources.setdefault(column, set()).add(what)
        return np.asarray(rows)
