"""A small run's findings with figures that can be checked by eye, made without the pipeline."""

from dataclasses import replace
from datetime import date
from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
from shapely import LineString, MultiLineString, Point

from netscreen.analyses.backtest import Backtest, result_of
from netscreen.models import cure, fit
from netscreen.notes import Note
from netscreen.outputs import Findings, MapOptions
from netscreen.outputs.findings import InputFile, ModelAccount, RankingMethod, RunRecord
from netscreen.outputs.summary import summarise
from netscreen.schema.columns import CrashSubset, Divisor
from netscreen.schema.site_columns import EXCESS, OF_EACH_SUBSET, SITE_COLUMNS

NASTY = [
    "<script>window.hacked = 1</script>",
    "\"quoted\" 'twice' `${ticks}` back\\slash",
    "{{ a }} {% x",
    "경부고속도로",
    "=1+2",
    "@SUM(A1)",
    "+road",
    "-road",
]
YEARS = [2021, 2022, 2023]
X, Y = 500_000, 5_700_000  # in UTM zone 31


def _sites(routes):
    """Five 2 km segments on each of the parallel routes, then three roundabouts. Later sites are worse."""
    rows = []
    for r, route in enumerate(routes):
        for k in range(5):
            line = LineString([(X + 2000 * k + 500 * v, Y + 1500 * r + 40 * (v % 2)) for v in range(5)])
            rows.append(
                {
                    "site_id": f"S{r}-{k}",
                    "site_type": "segment",
                    "group": "segments",
                    "route": route,
                    "part": 0,
                }
                | {"from_m": 2000.0 * k, "to_m": 2000.0 * (k + 1), "length_km": 2.0, "curvature": 0.5 * k}
                | {"geometry": MultiLineString([line]) if k == 4 else line}
            )
    for k in range(3):
        place = {"route": routes[0], "legs": 4, "geometry": Point(X + 4000 * k, Y - 1500)}
        rows.append({"site_id": f"R{k}", "site_type": "roundabout", "group": "roundabouts"} | place)
    sites = gpd.GeoDataFrame(rows, crs=32631)
    n = np.arange(len(sites))
    sites["aadt"], sites["years"], sites["surface"] = (
        1000.0 + 370 * (n % 7),
        3.0,
        np.where(n % 2, "gravel", "asphalt"),
    )
    sites.loc[0, "aadt"] = np.nan
    for prefix, observed in (("", n), ("ksi_", (n % 4 == 1) * (1 + n // 12))):
        predicted = (sites["aadt"] / 100).to_numpy() * (0.04 if prefix else 1)
        expected = 0.25 * predicted + 0.75 * observed
        totals = {
            "observed": observed,
            "predicted": predicted,
            "expected": expected,
            "excess": expected - predicted,
        }
        for name, total in totals.items():
            sites[prefix + name], sites[f"{prefix}{name}_per_year"] = total, total / 3
            sites[f"{prefix}{name}_per_km_year"] = total / 3 / sites["length_km"]
        sites[f"{prefix}expected_low"], sites[f"{prefix}expected_high"] = 0.7 * expected, 1.4 * expected
        order = sites.groupby("site_type")[f"{prefix}excess"].rank(method="first", ascending=False)
        sites[f"{prefix}rank"] = order.astype("Int64")
        sites = sites.copy()
    return sites.assign(flagged=sites["excess"] > 15, unranked_reason=np.where(n == 0, "no AADT", ""))


def _crashes(sites):
    owners = sites.loc[sites.index.repeat(sites["observed"])]
    nth = owners.groupby(level=0).cumcount().to_numpy()
    spots = [
        shape if shape.geom_type == "Point" else shape.interpolate(40 * k + 20)
        for shape, k in zip(owners.geometry, nth, strict=True)
    ]
    severe = nth < owners["ksi_observed"].to_numpy()
    facts = pd.DataFrame({"year": 2021 + nth % 3, "severity": np.where(severe, "K", "O")})
    facts["location"] = np.where(
        owners["site_type"] == "roundabout", np.where(nth % 4, "entry_exit", "circulating"), None
    )
    facts.loc[len(facts)] = facts.loc[len(facts) + 1] = [2022, "B", None]
    lost = [Point(X + 1000, Y + 700), None]
    crashes = gpd.GeoDataFrame(
        {
            "driver": "Private Person",
            "weather": "sleet",
            "code": "007",
            "longitude": "-2.5",
            "site_id": [*owners["site_id"], None, None],
            "distance_m": [*np.zeros(len(owners)), np.nan, np.nan],
            "status": ["assigned"] * len(owners) + ["too_far", "no_location"],
        },
        geometry=spots + lost,
        crs=sites.crs,
    )
    return crashes, facts.reset_index(drop=True)


def site_columns(subset):
    """Those of the made-up sites, whose subset may be given another label."""
    return SITE_COLUMNS.including(column.of(subset) for column in OF_EACH_SUBSET)


def backtested(scores):
    return {"tables": {"backtest": scores}, "analyses": [result_of(Backtest(scores, [2021, 2022], [2023]))]}


@cache
def _findings(routes):
    sites = _sites(routes)
    crashes, facts = _crashes(sites)
    segments = sites[(sites["site_type"] == "segment") & sites["aadt"].notna()]
    table = pd.DataFrame(segments[["site_id", "aadt", "length_km", "years"]]).assign(
        crashes=segments["observed"]
    )
    spf = fit(table, "crashes ~ log(aadt)")
    scores = pd.DataFrame(
        {"method": ["count", "chosen"], "top_1": 0.02, "top_5": [0.11, 0.14], "top_10": 0.25}
    )
    scores = scores.assign(
        site_type="segment", mse=[10.0, 8.0], excess_top_5=3.0, rank_correlation=0.5, top_5_kept=0.5
    )
    ksi = CrashSubset("ksi", "Fatal and serious")
    ranking = RankingMethod(
        rank_by=EXCESS.per(Divisor.KM_YEAR),
        ranked_by={"segment": EXCESS.per(Divisor.KM_YEAR), "roundabout": EXCESS.per(Divisor.YEAR)},
        top={},
        interval=0.9,
        flag_ratio=1,
        false_discovery_rate=0.1,
        currency="USD",
        subsets=[ksi],
    )
    record = RunRecord(
        first_day=date(2021, 1, 1),
        last_day=date(2023, 12, 31),
        years=3,
        input_km=10.0 * len(routes) + 1,
        length_km={"segments": 10.0 * len(routes), "roundabouts": 1.0},
        segmenter="homogeneous",
        max_distance_m=50,
        settings={"roads": {"path": "roads.gpkg", "layer": None}, "segmentation": {"max_length_m": 2000}},
        versions={"netscreen": "0.1.0"},
        inputs=[InputFile("roads.gpkg", "ab" * 32, 1234)],
    )
    model = ModelAccount(
        site_type="segment",
        group="segments",
        method="fitted",
        sites=29,
        crashes=435,
        spf=spf,
        cures={"aadt": cure(spf, table, "aadt")},
    )
    return Findings(
        title="Test county",
        units="metric",
        sites=sites,
        crashes=crashes,
        crash_facts=facts,
        crash_subsets={ksi: crashes.index[facts["severity"] == "K"]},
        curves=gpd.GeoDataFrame(
            {"route": [routes[0]], "radius_m": [300.0]}, geometry=[sites.geometry[0]], crs=sites.crs
        ),
        site_years=sites[["site_id"]].merge(pd.DataFrame({"year": YEARS}), how="cross"),
        spfs={"segments": spf},
        site_columns=site_columns(ksi),
        ranking=ranking,
        record=record,
        notes=[Note("warning", "One crash has no location."), Note("assumption", "AADT is two-way.")],
        **backtested(scores),
        models={"segments": model},
        map_options=MapOptions(crash_columns=["weather"]),
    )


def findings(routes=tuple(f"A{number}" for number in range(1, 7)), **changes):
    made = replace(_findings(tuple(routes)), **changes)
    return replace(made, summary=summarise(made))
