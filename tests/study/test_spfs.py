"""A study's SPFs: every family with its own posterior, groups, small samples and SPFs from elsewhere."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

import netscreen as ns
from tests.screening.simulate import FORMULA, GIVEN, Network, by_hand, crashes_of, network, ranked

MILE = 1.609344


def brief(net, text=""):
    return ranked(net, text, brief=True)


def test_the_default_models_recover_the_truth():
    net = network(1500, 150, slope=-0.6)
    result = brief(net)
    segments, rings = result.spfs["segments"], result.spfs["roundabouts"]
    assert (segments.formula, segments.exposure) == (FORMULA, "km_years")
    assert (rings.formula, rings.exposure) == ("crashes ~ log(aadt) + log(legs) + C(year)", "years")
    terms = segments.tidy(0.999).set_index("term")
    truth = {
        "log(aadt)": 0.8,
        "log1p(curvature)": 0.3,
        "C(year)[T.2023]": np.log(1.2),
        "log(length_km)": -0.6,
    }
    for term, value in truth.items():
        assert abs(terms.loc[term, "estimate"] - value) < 3.3 * terms.loc[term, "std_error"]
    assert result.said == ""
    by_site = result.site_years.groupby("site_id")[["predicted", "expected"]].sum()
    np.testing.assert_allclose(by_site, result.sites[["predicted", "expected"]])


def test_one_alpha_where_length_makes_no_difference():
    assert brief(network(400)).spfs["segments"].dispersion == "1"


@pytest.mark.parametrize("family", ["poisson", "nb", "zip", "zinb"])
def test_each_family_has_its_own_posterior(family):
    """By Bayes' rule on a grid of site effects, with a first cell for the zero state."""
    net = network(300, zero=0.3)
    result = brief(net, f"[model.segments]\nfamily = '{family}'\nformula = 'log(aadt)'")
    spf, sites = result.spfs["segments"], result.sites
    assert spf.family == family and spf.dispersion in (None, "1")
    zero = expit(spf.zero_params["Intercept"]) if family.startswith("zi") else 0
    effects, prior = np.ones(1), np.ones(1)
    if family.endswith("nb"):
        effects = np.exp(np.linspace(-25, 4, 2000))
        prior = stats.gamma.pdf(effects, 1 / spf.alpha, scale=spf.alpha) * effects
    effects, prior = np.r_[0, effects], np.r_[zero, (1 - zero) * prior / prior.sum()]
    totals = np.outer(sites["predicted"] / (1 - zero), effects)
    weights = prior * stats.poisson.pmf(sites[["observed"]].to_numpy(), totals)
    weights /= weights.sum(axis=1, keepdims=True)
    mean = (weights * totals).sum(axis=1)
    np.testing.assert_allclose(sites["expected"], mean, rtol=1e-5)
    variance = (weights * (totals - mean[:, None]) ** 2).sum(axis=1)
    np.testing.assert_allclose(sites["expected_sd"], np.sqrt(variance), rtol=1e-4, atol=1e-7)
    assert sorted(sites["rank"]) == list(range(1, 301))
    assert ("every excess is 0" in result.said) == (family == "poisson")
    assert ("zero-inflated and has no dispersion" in result.said) == (family == "zip")
    assert result.summary["ranked_by"]["segment"].startswith("expected" if family == "poisson" else "excess")


def test_a_random_constant_has_the_poisson_log_normal_posterior():
    text = "[model.segments]\nfamily = 'poisson'\nformula = 'log(aadt)'\nrandom = { Intercept = 'normal' }"
    result = brief(network(120, years=2), text)
    sites, sd = result.sites, result.spfs["segments"].random_sd["Intercept"]
    z = np.linspace(-7, 7, 801)
    totals = np.outer(sites["predicted"], np.exp(sd * z - sd**2 / 2))
    weights = stats.norm.pdf(z) * stats.poisson.pmf(sites[["observed"]].to_numpy(), totals)
    np.testing.assert_allclose(sites["expected"], (weights * totals).sum(1) / weights.sum(1), rtol=0.02)
    assert sd > 0.3 and sites["rank_low"].notna().all()
    assert result.models["segments"].comparison["model"].tolist() == [
        "poisson",
        "poisson, fixed",
        "nb",
    ]


def test_auto_says_why_and_never_picks_poisson():
    result = brief(network(150, alpha=0, seed=1), "model.segments.family = 'auto'")
    assert result.spfs["segments"].family != "poisson" and "was chosen because" in result.said


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            "family = 'linear'",
            "A linear model cannot screen sites. It does not say how much of a count is chance",
        ),
        ("family = 'loglinear'", "A loglinear model cannot screen"),
        ("family = 'nbb'", "Did you mean 'nb'"),
        ("formula = 'log(adt)'", "model.segments: .*'aadt'"),
        ("formula = 'injuries ~ log(aadt)'", "must predict crashes, not injuries"),
        ("group_by = 'sytem'", "Did you mean 'system'"),
        ("spf = 'none.json'", "none.json"),
        ("spf = 'x'\nformula = 'aadt'", "formula cannot be used with spf"),
        ("spf = 'x'\nfamily = 'zip'", "family cannot be used with spf"),
        ("cmfs = 0.8", "cmfs cannot be used without spf"),
    ],
)
def test_a_wrong_model_is_named(keys, message):
    with pytest.raises(ns.InputError, match=message):
        brief(network(60), f"[model.segments]\n{keys}")


def test_each_group_has_its_own_spf_and_the_small_and_the_blank_share_one():
    net = network(300)
    system = net.sites["system"].astype(object)
    system[:5], system[5:8] = "a/b", None
    net = net.having(system=system)
    result = brief(net, "[model.segments]\ngroup_by = 'system'\ndispersion = '1'")
    assert set(result.spfs) == {"segments", "segments_rural", "segments_urban"}
    assert result.sites["group"].tolist() == ["segments"] * 8 + ("segments_" + system[8:]).tolist()
    for group, rows in {
        "segments": net.table,
        "segments_rural": net.table.query("system == 'rural'"),
    }.items():
        np.testing.assert_allclose(result.spfs[group].params, ns.fit(rows, FORMULA).params, atol=1e-6)
    assert "3 segments have no system" in result.said and "judges them: a/b" in result.said
    assert sorted(result.sites["rank"]) == list(range(1, 301))


def test_sites_without_aadt_or_a_covariate_stay_unranked_with_the_reason_and_their_crashes():
    net = network(200)
    index = net.sites.index
    net = net.having(aadt=net.sites["aadt"].mask(index < 3), width=np.where(index == 9, np.nan, index % 4))
    result = ranked(net, "model.segments.formula = 'log(aadt) + width'")
    left = result.sites[result.sites["rank"].isna()]
    assert left["unranked_reason"].tolist() == ["aadt is missing"] * 3 + ["width is missing"]
    assert left[["expected", "ksi_expected", "ksi_rank", "cost_rank"]].isna().all(axis=None)
    crashes = int(net.crashes["site_id"].isin(left["site_id"][:3]).sum())
    assert result.summary["unranked"]["aadt is missing"] == {"sites": 3, "crashes": crashes}
    assert result.sites["observed"].sum() == len(net.crashes)
    assert result.tables["backtest"]["sites"].eq(196).all()


@pytest.mark.parametrize(("segments", "roundabouts"), [(1, 0), (0, 1), (4, 2), (8, 6), (25, 1)])
def test_a_tiny_study_ranks_every_site_and_says_how(segments, roundabouts):
    result = ranked(network(segments, roundabouts, seed=2))
    assert result.sites["rank"].notna().all()
    for kind, count in {"segment": segments, "roundabout": roundabouts}.items():
        if 0 < count < 5:
            assert result.summary["models"][f"{kind}s"]["method"] == "count"
            assert result.summary["ranked_by"][kind].startswith("observed")
            assert f"SPF for {kind}s: {count} site" in result.said and "ranked by count" in result.said
        elif 5 <= count < 10:
            assert result.spfs[f"{kind}s"].exposure in ("vehicle_km", "entering_vehicles")
            assert "in proportion to traffic" in result.said


def test_a_model_too_rich_for_its_sites_gives_way_to_the_default():
    result = brief(
        network(12), "model.segments.formula = 'log(aadt) + curvature + C(system) + from_m + length_km'"
    )
    assert "parameters asked for, so the default is used" in result.said
    assert "system" not in result.spfs["segments"].formula


def test_junctions_without_traffic_get_an_spf_without_it():
    result = brief(network(0, 40).having(aadt=np.nan))
    assert "busy sites will seem worse" in result.said and result.sites["rank"].notna().all()


def test_intersections_have_their_own_spf_on_major_and_minor_traffic_and_their_own_ranks():
    net = network(0, 160)
    crossing = net.sites.index >= 60
    share = np.where(crossing, np.random.default_rng(0).uniform(0.05, 0.5, 160), np.nan)
    aadt = net.sites["aadt"]
    kinds = np.where(crossing, "intersection", "roundabout")
    result = brief(net.having(site_type=kinds, major_aadt=aadt * (1 - share), minor_aadt=aadt * share))
    slopes = result.spfs["intersections"].params[["log(major_aadt)", "log(minor_aadt)"]]
    assert slopes.sum() == pytest.approx(0.8, abs=0.2)
    assert sorted(result.sites["rank"][crossing]) == list(range(1, 101))


def test_an_spf_whose_total_misses_the_crashes_is_pointed_out():
    sites, table, _ = by_hand([3, 1] * 20, 4)
    said = brief(Network(sites, table, crashes_of(table)), GIVEN).said
    assert (
        "predicts 160 crashes where 80 were counted, so excesses are too low on average. Calibrate it."
        in said
    )


def test_hauers_example_with_the_spf_in_the_study_file():
    sites, table, _ = by_hand([27], 1, years=3, length_km=1.8, aadt=4000)
    text = f"""[model.segments]
    coefficients = {{ Intercept = {np.log(0.0224)}, "log(aadt)" = 0.564 }}
    alpha = "1 / (2.05 * length_km)"
    """
    result = brief(Network(sites, table, crashes_of(table)), text)
    figures = result.sites.loc[0, ["predicted", "weight", "expected", "expected_sd"]].tolist()
    assert figures == pytest.approx([13.00779, 0.22099, 23.90790, 4.31562], abs=1e-5)
    assert "too few to calibrate it, so it is used as given" in result.said


@pytest.mark.parametrize("calibrate", [False, True])
def test_a_published_spf_with_a_cmf_and_sites_beyond_its_range(calibrate):
    net = network(300)
    text = f"[model.segments]\nspf = 'hsm_rural_two_lane'\ncmfs = 0.9\ncalibrate = {str(calibrate).lower()}"
    result = brief(net, text)
    sites, miles = result.sites, net.sites["length_km"] / MILE
    base = 0.9 * 5 * net.sites["aadt"] * miles * 365e-6 * np.exp(-0.312)
    np.testing.assert_allclose(sites["predicted"], base * (len(net.crashes) / base.sum() if calibrate else 1))
    if not calibrate:
        np.testing.assert_allclose(sites["weight"], 1 / (1 + 0.236 / miles * base))
    assert result.summary["models"]["segments"]["method"] == ("calibrated" if calibrate else "given")
    assert sites["outside_range"].tolist() == (net.sites["aadt"] > 17_800).tolist()
    assert sites["outside_range"].any() and sites["rank"].notna().all()
    assert "outside their SPF's valid range" in result.said


def test_an_agencys_spf_in_miles_with_its_own_variables_and_a_catalogue_cmf():
    sites, table, _ = by_hand([3], 1, length_km=1.5 * MILE, traffic=10_000, radius_m=1200 * 0.3048)
    text = f"""[model.segments]
    coefficients = {{ Intercept = -0.312 }}
    exposure = "vehicle_miles"
    alpha = 0.2
    cmfs = "hsm_two_lane_curve"
    columns = {{ aadt = "traffic", spiral = "0", curve_length_m = "{100 * MILE}" }}
    """
    result = brief(Network(sites, table, crashes_of(table)), text)
    assert result.sites["predicted"][0] == pytest.approx(4.007599 * 1.431183, rel=1e-6)


def test_a_saved_spf_judges_another_network_and_a_saved_linear_one_is_refused(tmp_path):
    old, new = network(100), network(100, seed=1)
    text = f"[model.segments]\nspf = '{(tmp_path / 'spf.json').as_posix()}'\ncalibrate = false"
    spf = ns.fit(old.table, "crashes ~ log(aadt)")
    spf.save(tmp_path / "spf.json")
    result = ranked(new, text)
    np.testing.assert_allclose(result.site_years["predicted"], spf.predict(new.table))
    assert "takes the given SPF as known beforehand" in result.said
    assert result.summary["models"]["segments_ksi"]["method"] == "share"
    ns.fit(old.table, "crashes ~ aadt", family="linear").save(tmp_path / "spf.json")
    with pytest.raises(ns.InputError, match="A linear model cannot screen"):
        brief(new, text)
