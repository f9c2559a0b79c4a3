"""A reviewer recomputes sites.csv from nothing but the printed equations and tables/site_years.csv."""

import html
import re

import numpy as np
import pandas as pd
import pytest

import netscreen as ns
from netscreen.outputs.report import write_report
from netscreen.outputs.tables.site_years import write_site_years
from tests import made_up
from tests.outputs.reading import plain, text_of

pytestmark = pytest.mark.filterwarnings("ignore::netscreen.errors.DataWarning")
TYPED = {"−": "-", "·": "*", "×": "*", "²": "**2", "³": "**3", "α": "alpha"}
PLAIN = {"formula": "log(aadt) + kind + log(aadt):wide", "dispersion": "log(aadt)"}
AUTOMATIC = {"formula": "auto", "context": ["kind"]}


def study(model, units, **screening):
    """Traffic that changes by year and bends its effect, a part year, and long bad stretches to pool."""
    rng, count = np.random.default_rng(1), 400
    cuts = np.r_[0, rng.uniform(200, 900, count).cumsum()].round()
    aadt, kind = (
        np.exp(rng.uniform(6, 10, count)).round(),
        rng.choice(["rural", "urban", "rare"], count, p=[0.6, 0.39, 0.01]),
    )
    roads = made_up.straight(
        *cuts,
        kind=kind,
        wide=rng.integers(0, 2, count),
        from_measure=cuts[:-1] / 1000,
        to_measure=cuts[1:] / 1000,
    )
    if model is AUTOMATIC:
        roads.loc[::25, "kind"] = None
    growth = {2020: 1, 2021: 1.1, 2022: 1.3}
    log = [
        (a / 1000, b / 1000, year, round(each * times))
        for year, times in growth.items()
        for a, b, each in zip(cuts, cuts[1:], aadt, strict=False)
    ]
    rate = np.exp(
        1.2 * np.abs(np.log(aadt / 2000)) + 0.7 * (kind == "urban") + 0.6 * np.sin(np.arange(count) / 9)
    )
    owner = np.repeat(np.arange(count), rng.poisson(np.diff(cuts) / 250 * rate * rng.gamma(5, 0.2, count)))
    places = [(x, 0) for x in rng.uniform(cuts[owner] + 1, cuts[owner + 1] - 1)]
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 910, len(owner)), "D")
    crashes = made_up.crashes(*places, date=dates, wet=rng.random(len(owner)) < 0.3).drop(columns="year")
    return {
        "units": units,
        "period": ["2020-01-01", "2022-06-30"],
        "roads": {"path": roads, "measure_unit": "km"},
        "attributes": [made_up.log(log, "year", "aadt", year="year")],
        "crashes": {"path": crashes},
        "segmentation": {"method": "as_given"},
        "model": {"segments": model},
        "screening": {"backtest": False, "subsets": {"wet": {"where": "wet"}}, **screening},
    }


def calculate(text, names):
    for printed, typed in TYPED.items():
        text = text.replace(printed, typed)
    return eval(text, {"log": np.log, "log1p": np.log1p, "exp": np.exp}, dict(names))


def held(values, words):
    if fill := re.search(r"taken as (\S+) where", words):
        values = np.where(np.isfinite(values), values, calculate(fill[1], {}))
    limits = re.search(r"held between (\S+) and ([^\s,]+)", words)
    return np.clip(values, *(calculate(limit, {}) for limit in limits.groups())) if limits else values


class Reviewer:
    """Follows one printed block of equations, line by line."""

    def __init__(self, printed, rows):
        self.printed, self.rows = printed, dict(rows.items())
        for name, how, pieces in re.findall(r"^(s\d+)\(x\), where (.*)((?:\n  .*)+)", printed, re.MULTILINE):
            self.rows[name] = lambda x, how=how, pieces=pieces: self.curve(held(x, how), pieces)

    def curve(self, x, pieces):
        y = np.full(len(x), np.nan)
        for side, knot, polynomial in re.findall(r"(below|from) k = (\S+): (.*)", pieces):
            d = x - calculate(knot, {})
            y = np.where(d < 0 if side == "below" else d >= 0, calculate(polynomial, {"d": d}), y)
        return y

    def condition(self, name, level):
        written = self.rows[name]
        values = written.astype(str)
        rules = re.findall(rf"^{name}: the level '(.*?)'(.*)", self.printed, re.MULTILINE)
        listed = re.findall(rf"\[{name} = (.*?)\]", self.printed) + re.findall(
            "'(.*?)'", "".join(takes for _, takes in rules)
        )
        listed += [into for into, _ in rules]
        for into, takes in rules:
            taken = written.isin(re.findall("'(.*?)'", takes)) | (written.isna() & ("missing" in takes))
            values = values.mask(
                taken | (written.notna() & ~written.isin(listed) & ("not listed" in takes)), into
            )
        return 1.0 * (values == level)

    def by_row(self, text, within=""):
        names = dict(self.rows)

        def named(value):
            names[name := f"term{len(names)}"] = value
            return name

        def braces(found):
            rule = re.search(rf"^{within}{re.escape(found[0])} is (.*)", self.printed, re.MULTILINE)[1]
            return named(held(calculate(found[1], names), rule))

        text = re.sub(r"\[(\w+) = (.*?)\]", lambda found: named(self.condition(*found.groups())), text)
        return calculate(re.sub(r"\{(.*?)\}", braces, text), names)

    def sites(self, given):
        """Every figure that the equations define, by its name. `given` has the columns that they cite."""
        found, site = {}, self.rows["site_id"]
        for name, text in re.findall(r"^(\w+|ln α) = (.*)", self.printed, re.MULTILINE):
            if text.startswith("Σ over the site's years of "):
                self.rows["predicted_rate"] = self.by_row(text[text.index("exp(") :])
                found[name] = self.by_row(text.partition(" of ")[2]).groupby(site).sum()
            elif name == "ln α":
                by_row = pd.Series(self.by_row(text.partition("years of ")[2], "in ln α, "))
                found["alpha"] = np.exp(by_row.groupby(site).mean())
            else:
                found[TYPED.get(name, name)] = calculate(text, dict(given.items()) | found)
        return found


def printed(results, folder):
    write_report(results, folder)
    write_site_years(results, folder)
    page = (folder / "report.html").read_text(encoding="utf-8")
    blocks = [html.unescape(text) for text in re.findall(r'<p class="equation">(.*?)</p>', page, re.DOTALL)]
    return page, blocks, pd.read_csv(folder / "tables/site_years.csv", low_memory=False)


@pytest.mark.parametrize(
    ("model", "units", "screening"),
    [
        (PLAIN, "metric", {}),
        (PLAIN, "imperial", {"neighbours": True}),
        (AUTOMATIC, "metric", {"estimator": "pooled"}),
        (AUTOMATIC, "imperial", {"rank_by": "wet_excess_per_km_year"}),
    ],
)
def test_the_printed_equations_give_every_sites_figures(model, units, screening, tmp_path):
    results = ns.run(study(model, units, **screening))
    page, (worked, total, wet), rows = printed(results, tmp_path)
    sites = results.sites.set_index("site_id").sort_index()
    assert set(rows["years"].round(1)) == {1, 0.5} and rows.groupby("site_id")["aadt"].nunique().min() == 3
    assert ("s1(" in total) == (model is AUTOMATIC)
    learnt = bool({"neighbours", "estimator"} & set(screening))
    cited = ["neighbour_factor", "weight", "observed_weighted", "predicted_weighted"] if learnt else []
    given = sites.filter(["wet_observed", *cited]).assign(observed=rows.groupby("site_id")["crashes"].sum())

    found = Reviewer(total, rows).sites(given)
    assert ("expected_alone" in found) == learnt
    of_wet = Reviewer(wet, rows).sites(given)
    assert "wet_predicted" in of_wet and ("wet_expected" in of_wet or learnt)
    for name in {"predicted", "expected"} | (set(found | of_wet) - {"alpha", "w"}):
        np.testing.assert_allclose((of_wet | found)[name], sites[name].astype(float), rtol=2e-4, err_msg=name)

    first = sites["rank"].idxmin()
    assert f"({first}) has rank 1." in text_of(page)
    alpha = pd.Series(found["alpha"], sites.index)[first]
    assert float(re.match(r"α = (\S+) at this site", worked)[1]) == pytest.approx(alpha, rel=1e-4)
    sums = re.findall(r"^(\w+) = (.*) = (\S+)$", worked, re.MULTILINE)
    assert {"w", "expected"} <= {name for name, _, _ in sums}
    for name, arithmetic, result in sums:
        assert calculate(plain(arithmetic), {}) == pytest.approx(float(result), rel=1e-4)
        assert name == "w" or float(result) == pytest.approx(sites[name][first], rel=1e-5)
    if learnt:
        assert "second fit" in worked and "not from the SPF" in text_of(page)
