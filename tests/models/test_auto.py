"""formula = "auto" on tables whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import xlogy

from netscreen import notes
from netscreen.errors import InputError
from netscreen.models import fit, load_spf
from netscreen.models.auto import alike_in, base_formula, compared_with, fit_auto
from netscreen.models.auto.search import Choice, Counts, Form, HeldOut
from netscreen.schema.surroundings import SURROUNDINGS

YEARS = (2019, 2020, 2021)
YEAR_FACTORS = np.array([1.0, 0.8, 1.1])


def made_up_sites(count, rng):
    """Segments on routes of 40, with variables that change slowly along them, as real ones do."""

    def slowly():
        return np.convolve(rng.normal(size=count + 8), np.ones(9) / 3, "valid")

    sites = pd.DataFrame({"route": np.arange(count) // 40, "from_m": np.arange(count) % 40 * 1000.0})
    sites["site_id"] = [f"S{number}" for number in range(count)]
    sites["length_km"], sites["aadt"] = rng.uniform(0.1, 1, count), np.exp(8.3 + 0.8 * slowly()).round()
    sites["curvature"] = rng.exponential(1, count) * (rng.random(count) < 0.4)
    sites["kind"] = rng.choice(["rural", "town", "motorway"], count // 10 + 1).repeat(10)[:count]
    sites["lanes"] = rng.choice([2, 4], count // 5 + 1).repeat(5)[:count]
    return sites.assign(**{each.name: np.exp(slowly()) for each in SURROUNDINGS[:14]})


def plain_rate(sites):
    return 0.0012 * sites["aadt"] ** 0.85 * (1 + sites["curvature"]) ** 0.3


def rich_rate(sites):
    hump = np.exp(-((np.log1p(sites["roads_within_1km"]) - 1) ** 2) * 2)
    return plain_rate(sites) * sites["kind"].map({"rural": 1, "town": 2.5, "motorway": 0.5}) * hump


def with_crashes(sites, rate, rng, alpha=0.4):
    """The site-years, with `typical` as the SPF should find it and `truth` as the site's own mean."""
    table = sites.loc[sites.index.repeat(len(YEARS))].reset_index(drop=True)
    table["year"], table["years"] = np.tile(YEARS, len(sites)), 1.0
    table["typical"] = rate(table) * table["length_km"] * np.tile(YEAR_FACTORS, len(sites))
    own = rng.gamma(1 / alpha, alpha, len(sites)).repeat(len(YEARS))
    return table.assign(truth=table["typical"] * own, crashes=rng.poisson(table["typical"] * own))


def auto(table, response="crashes", **options):
    with notes.collect():
        return fit_auto(table, base_formula(table, f"{response} ~ auto"), **options)


def error(spf, table):
    return np.abs(np.log(spf.predict(table) / table["typical"])).mean()


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(1)
    return with_crashes(made_up_sites(2000, rng), rich_rate, rng)


@pytest.fixture(scope="module")
def spf(table):
    return auto(table, context=["kind", "lanes"])


def test_it_finds_the_terms_that_made_the_crashes(spf, table):
    assert {"traffic", "curvature", "kind", "the roads nearby"} <= set(alike_in(spf))
    assert "smooth(log1p(roads_within_1km))" in spf.formula
    assert len(spf.terms().terms) <= 8  # the constant, the years, 4 true terms, and 2 of the 16 false
    assert error(spf, table) < 0.2 < 0.4 < error(fit(table, "log(aadt) + log1p(curvature) + C(year)"), table)
    assert spf.alpha == pytest.approx(0.4, rel=0.15)


def test_each_year_adds_up_to_its_crashes(spf, table):
    totals = table.assign(predicted=spf.predict(table)).groupby("year")[["predicted", "crashes"]].sum()
    assert totals["predicted"].to_numpy() == pytest.approx(totals["crashes"].to_numpy())


def test_bad_sites_that_close_do_not_pass_for_a_good_year(table):
    worst = (table["truth"] / table["typical"] > 1.5) & (table["year"] == 2021)
    spf = auto(table[~worst], context=["kind"])
    by_likelihood = fit(table[~worst], "log(aadt) + C(kind) + smooth(log1p(roads_within_1km)) + C(year)")
    # The plain totals would give 0.11 less.
    assert spf.params["C(year)[T.2021]"] == pytest.approx(by_likelihood.params["C(year)[T.2021]"], abs=0.02)
    assert spf.predict(table[~worst]).sum() == pytest.approx(table["crashes"][~worst].sum())


def test_two_categories_that_both_change_the_power_of_traffic():
    rng = np.random.default_rng(5)
    sites = made_up_sites(3000, rng).assign(area=rng.choice(["north", "south"], 300).repeat(10))

    def rate(rows):
        town, north = rows["kind"] == "town", rows["area"] == "north"
        return (
            3
            * plain_rate(rows)
            * 2.0**town
            * 2.0**north
            * (rows["aadt"] / 4000) ** (0.4 * town - 0.3 * north)
        )

    table = with_crashes(sites, rate, rng)
    spf = auto(table, context=["kind", "area"])
    assert spf.formula.count(":C(") == 1 and error(spf, table) < 0.15


def test_no_column_of_the_users_is_read_unless_it_is_named(table):
    assert not {"kind", "lanes", "typical", "truth", "route", "from_m"} & set(auto(table).columns)


def test_the_order_of_the_rows_does_not_matter(spf, table):
    shuffled = auto(table.sample(frac=1, random_state=0), context=["kind", "lanes"])
    assert shuffled.formula == spf.formula
    assert shuffled.predict(table).to_numpy() == pytest.approx(spf.predict(table).to_numpy(), rel=1e-6)


def test_it_saves_loads_and_screens_like_any_spf(spf, table, tmp_path):
    spf.save(tmp_path / "spf.json")
    loaded = load_spf(tmp_path / "spf.json")
    assert loaded.selection == spf.selection
    assert loaded.posterior(table).mean == pytest.approx(spf.posterior(table).mean)
    assert np.isfinite(spf.tidy()["std_error"]).all()
    assert "kind" in loaded.summary()


def test_it_is_tame_far_beyond_the_data(spf, table):
    rows = table.iloc[:300]
    for column in set(spf.columns) - {"year", "kind", "length_km"}:
        for extreme in (1e-3, 1e9):
            ratio = spf.predict(rows.assign(**{column: extreme})) / spf.predict(rows)
            assert ratio.between(1 / 200, 200).all(), column


def test_blank_rare_and_new_levels_all_get_a_prediction(table):
    site = table.index // len(YEARS)
    kind = table["kind"].mask(site % 7 == 0).mask(site == 5, "ferry")
    messy = table.assign(
        kind=kind, lanes=table["lanes"].mask(site % 9 == 0), curvature=table["curvature"].mask(site == 3)
    )
    spf = auto(messy, context=["kind", "lanes"])
    assert sorted(spf.specification.designs["count"].levels["C(kind)"]) == [
        "blank",
        "motorway",
        "rural",
        "town",
    ]
    assert spf.predict(messy).notna().all()
    assert spf.predict(messy.assign(kind="tunnel")).notna().all()


def test_a_level_of_one_stretch_cannot_explain_a_hot_spot_away(table):
    hot = (table.index // len(YEARS)).isin(range(102, 114))
    marked = table.assign(kind=table["kind"].mask(hot, "works"), crashes=table["crashes"] + 10 * hot)
    spf = auto(marked, context=["kind"])
    assert spf.predict(marked)[hot].sum() < 0.3 * marked["crashes"][hot].sum()


def test_a_total_of_crashes_is_refused_as_context(table):
    leaky = table.assign(TOTAL_CRASHES=table.groupby("site_id")["crashes"].transform("sum"))
    spf = auto(leaky, context=["total_crashes", "site_id"])
    assert not {"TOTAL_CRASHES", "site_id"} & set(spf.columns)
    assert "context_counts_crashes" in [note.code for note in spf.coded_notes]


def test_a_total_under_another_name_is_warned_of(table):
    leaky = table.assign(n=table.groupby("site_id")["crashes"].transform("sum"))
    assert "context_follows_crashes" in [note.code for note in auto(leaky, context=["n"]).coded_notes]


@pytest.mark.parametrize(
    "values",
    [
        lambda town: town,
        lambda town: town.astype("Int64").mask(town.index < 90),
        lambda town: town.map({True: "50", False: "90"}),
        lambda town: town.map({True: "50", False: "90"}).mask(town.index < 3, "walk"),
        lambda town: town.map({True: "other", False: "it's"}).astype("category"),
    ],
)
@pytest.mark.parametrize("name", ["class", "Speed limit (km/h)"])
def test_context_may_have_any_type_and_name(table, values, name, tmp_path):
    few = table.iloc[:1500].drop(columns=[each.name for each in SURROUNDINGS[:14]])
    few[name] = values(few["kind"] == "town")
    auto(few, context=[name]).save(tmp_path / "spf.json")
    spf = load_spf(tmp_path / "spf.json")
    assert name in spf.columns
    assert spf.predict(few).sum() == pytest.approx(few["crashes"].sum())


def test_a_heap_of_crashes_that_lifts_every_prediction_is_warned_of(spf, table):
    heaped = auto(table.assign(crashes=table["crashes"].mask(table.index == 7, 5000)))
    assert [note.code for note in heaped.coded_notes] == ["total_set_by_few_sites"]
    assert not spf.notes


def test_numbers_stored_as_text_serve_where_they_change_the_power_of_traffic():
    rng = np.random.default_rng(6)
    table = with_crashes(
        made_up_sites(600, rng),
        lambda rows: rows["lanes"] * (rows["aadt"] / 4000) ** (rows["lanes"] / 3),
        rng,
    )
    assert "lanes" in auto(table.astype({"lanes": str}), context=["lanes"]).columns


@pytest.mark.parametrize("dry", [False, True])
def test_a_mistyped_context_column_is_named(table, dry):
    with pytest.raises(InputError, match=r"'knid'.*kind"):
        auto(table, context=["knid"], dry=dry)


@pytest.mark.parametrize("count", [6, 12, 25])
def test_a_few_sites_get_traffic_alone(count):
    rng = np.random.default_rng(count)
    few = with_crashes(made_up_sites(count, rng), rich_rate, rng)
    spf = auto(few, context=["kind", "lanes"])
    assert set(spf.formula.split(" ~ ")[1].split(" + ")) <= {"log(aadt)", "C(year)"}
    assert 0 < spf.params["log(aadt)"] < 1.6
    assert spf.shrinks


def test_dispersion_follows_length_where_it_truly_does():
    rng = np.random.default_rng(2)
    sites = made_up_sites(3000, rng)
    spf = auto(with_crashes(sites, plain_rate, rng, alpha=0.25 / sites["length_km"].to_numpy()))
    assert spf.dispersion_params["log(length_km)"] == pytest.approx(-1, abs=0.2)


def test_a_subset_keeps_the_totals_terms_and_adds_its_own(spf, table):
    rng = np.random.default_rng(3)
    share = np.where(table["lanes"] == 4, 0.15, 0.04)
    part = table.assign(bike=rng.binomial(table["crashes"], share), typical=table["typical"] * share)
    started, alone = (auto(part, "bike", context=["kind", "lanes"], total=total) for total in (spf, None))
    assert {*spf.columns, "lanes"} <= set(started.columns)
    assert error(started, part) < min(error(alone, part), 0.3)


@pytest.mark.parametrize(("count", "repeats"), [(300, 8), (1500, 2)])
def test_where_there_is_nothing_to_find_it_costs_under_one_percent(count, repeats):
    """Against the true formula, in the deviance of fresh counts from the same sites."""
    totals = np.zeros((2, 2))
    for seed in range(repeats):
        rng = np.random.default_rng([count, seed])
        plain = with_crashes(made_up_sites(count, rng), plain_rate, rng)
        later = rng.poisson(plain.groupby("site_id", sort=False)["truth"].sum().to_numpy(), (20, count))
        with notes.collect():
            textbook = fit(plain, "log(aadt) + log1p(curvature) + C(year)")
        for row, each in enumerate([auto(plain, context=["kind", "lanes"]), textbook]):
            found = each.posterior(plain)
            totals[row] += [
                (xlogy(later, later / m) - later + m).sum() for m in (found.predicted, found.mean)
            ]
    assert (totals[0] < 1.01 * totals[1]).all()


def test_the_held_out_gain_is_that_of_refitting_each_fold():
    rng = np.random.default_rng(4)
    columns = np.column_stack([np.ones(3000), rng.normal(size=(3000, 2))])
    crashes = rng.poisson(np.exp(columns @ [1, 0.3, 0.08]))
    counts, fold, sd = (
        Counts(crashes, np.zeros(3000), columns),
        np.arange(3000) // 600,
        np.array([10, 1, 0.3]),
    )

    def deviance(sd):
        total = 0
        for each in range(5):
            test = fold == each
            found, _ = Counts(crashes[~test], np.zeros(2400), columns[~test]).fit(0, sd, np.zeros(3))
            mean = np.exp(columns[test] @ found)
            total += 2 * (mean - crashes[test] * np.log(mean)).sum()
        return total

    held_out = HeldOut(counts, np.zeros(3000), counts.fit(0, sd, np.zeros(3))[0], fold)
    (gain,) = held_out.gains(Choice(np.array([2]), [Form(sd[2:])]), sd)
    assert gain == pytest.approx(deviance(sd * [1, 1, 0]) - deviance(sd), rel=0.05)


def test_a_site_is_told_what_it_was_compared_with(spf):
    site = pd.DataFrame({name: [1.0] for name in spf.columns}).assign(aadt=15_621.0, kind="town")
    phrase = compared_with(spf, site).iloc[0]
    assert phrase.startswith("about 16,000 vehicles a day, kind town, ")
    assert phrase.endswith("curvature and surroundings")
