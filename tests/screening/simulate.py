"""Road networks whose true crash means are known."""

import tomllib
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from netscreen import notes
from netscreen.models import define_spf
from netscreen.outputs.summary import models_summary, ranking_summary
from netscreen.outputs.tables.csv_files import plain_data
from netscreen.study import accounts
from netscreen.study.analyses import plan_analyses, run_analyses
from netscreen.study.screen import screen_study
from netscreen.study.settings.study_file import load_study

FORMULA = "crashes ~ log(aadt) + log1p(curvature) + C(year)"
# The SPF of `by_hand`, as a study file gives it.
GIVEN = """
[model.segments]
coefficients = { "log(typical)" = 1 }
exposure = "years"
alpha = 0.5
calibrate = false
"""


@dataclass
class Network:
    sites: pd.DataFrame  # with `truth`, the true total over the period, and `typical`, the true SPF's
    table: pd.DataFrame
    crashes: pd.DataFrame

    def having(self, **columns):
        """The same with other values, by site, in some columns of the sites and their years."""
        sites = self.sites.assign(**columns)
        by_id = sites.set_index("site_id")
        table = self.table.assign(**{name: self.table["site_id"].map(by_id[name]) for name in columns})
        return Network(sites, table, self.crashes)


def network(
    segments=400, roundabouts=0, *, years=5, alpha=0.4, slope=0.0, spatial=0.0, zero=0.0, trend=0.05, seed=0
):
    """Simulate routes of 50 segments, and roundabouts.

    α is `alpha` · length^`slope`. `spatial` is the s.d. of a log effect whose correlation falls by a tenth
    from one segment to the next. `zero` is the share of sites that can have no crash. Crashes grow by
    `trend` a year.
    """
    rng = np.random.default_rng(seed)
    n = segments + roundabouts
    length = rng.uniform(0.16, 1.6, segments).round(3)
    route = np.arange(segments) // 50
    to_m = pd.Series(length * 1000).groupby(route).cumsum()
    road = {
        "site_type": "segment",
        "route": [f"R{r}" for r in route],
        "part": 0,
        "from_m": to_m - length * 1000,
    }
    road |= {
        "to_m": to_m,
        "length_km": length,
        "curvature": rng.exponential(2, segments) * (rng.random(segments) < 0.4),
    }
    rings = pd.DataFrame({"site_type": "roundabout", "legs": rng.integers(3, 6, roundabouts)})
    sites = pd.concat([part for part in (pd.DataFrame(road), rings) if len(part)], ignore_index=True)
    sites["site_id"] = [f"S{i:06}" for i in range(n)]
    sites["aadt"] = np.exp(rng.uniform(6.5, 10, n)).round()
    sites["system"] = rng.choice(["rural", "urban"], n)
    size = np.r_[length, np.full(roundabouts, 1.5)]
    bends = np.nan_to_num(sites["curvature"]) if segments else 0
    yearly = np.exp(-7 + 0.8 * np.log(sites["aadt"].to_numpy()) + 0.3 * np.log1p(bends)) * size

    alphas = alpha * size**slope
    effect = rng.gamma(1 / alphas, alphas) if alpha else np.ones(n)
    field = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.normal(size=n + 50))[50:]
    effect *= np.exp(spatial * field - spatial**2 / 2) * (rng.random(n) >= zero)
    factors = 1 + trend * np.arange(years)
    sites["typical"] = yearly * factors.sum() * (1 - zero)
    sites["truth"] = yearly * factors.sum() * effect

    table = sites.loc[sites.index.repeat(years)].reset_index(drop=True)
    table["year"], table["years"] = np.tile(2019 + np.arange(years), n), 1.0
    table["crashes"] = rng.poisson(np.outer(yearly * effect, factors)).ravel()
    hit = table.loc[table.index.repeat(table["crashes"])].reset_index(drop=True)
    crashes = hit[["site_id", "year"]].assign(
        position_m=hit["from_m"] + rng.random(len(hit)) * hit["length_km"] * 1000 if segments else np.nan,
        severity=rng.choice(list("KABCO"), len(hit), p=[0.02, 0.08, 0.15, 0.15, 0.6]),
        kind=rng.choice(["rear_end", "angle", "other"], len(hit), p=[0.3, 0.2, 0.5]),
    )
    return Network(sites, table, crashes)


def by_hand(observed, predicted, alpha=0.5, years=1, **columns):
    """Adjoining segments of 1 km with given totals, their table, and an SPF that predicts those totals."""
    n = len(observed)
    sites = pd.DataFrame(
        {"site_id": [f"S{i}" for i in range(n)], "site_type": "segment", "route": "A", "length_km": 1.0}
        | {"typical": np.broadcast_to(predicted, n) / years}
        | columns
    )
    sites["to_m"] = sites["length_km"].cumsum() * 1000
    sites["from_m"] = sites["to_m"] - sites["length_km"] * 1000
    spf = define_spf({"log(typical)": 1}, exposure="years", alpha=alpha)
    return sites, sites.assign(year=2020, years=float(years), crashes=observed), spf


def crashes_of(table, **columns):
    """A row for each crash that a table counts, in the middle of its segment."""
    hit = table.loc[table.index.repeat(table["crashes"])].reset_index(drop=True)
    return hit[["site_id", "year"]].assign(position_m=(hit["from_m"] + hit["to_m"]) / 2).assign(**columns)


def study_of(text):
    """A study from the [model] and [screening] tables of a study file. Its inputs are never read."""
    unread = {"path": pd.DataFrame({"unread": [0]})}
    return load_study({"roads": unread, "crashes": unread} | tomllib.loads(text))


def ranked(net, text="", *, brief=False):
    """Rank a network as a study file says. The result has the notes' messages, joined, as `said`.

    `brief` leaves out severities, the back-test and the search along the road, which take most of the time.
    """
    study, crashes = study_of(text), net.crashes
    if brief:
        off = {"backtest": False, "windows": None, "peaks": None, "high_injury": None}
        study = study.model_copy(update={"screening": study.screening.model_copy(update=off)})
        crashes = crashes.drop(columns="severity", errors="ignore")
    with notes.collect() as heard:
        screened = screen_study(study, net.sites, net.table, crashes)
        analyses = run_analyses(plan_analyses(study), screened)
    screening = screened.screening
    models = accounts.model_accounts(screening, study.model)
    summary = ranking_summary(screening.sites, screening.columns, accounts.ranking_method(screening))
    summary |= {key: plain_data(fact) for result in analyses for key, fact in result.facts.items()}
    return SimpleNamespace(
        sites=screening.sites.set_axis(net.sites.index),
        site_years=accounts.site_years_table(screening),
        models=models,
        spfs={name: model.spf for name, model in models.items() if model.spf},
        tables={table.name: table.rows for result in analyses for table in result.tables},
        summary=summary | {"models": models_summary(models)},
        notes=heard,
        said="\n".join(note.message for note in heard),
    )
