"""A study's keys for automatic SPFs and for sites without traffic counts."""

from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError

from netscreen import notes
from netscreen.models.defaults.advice import better_keys
from netscreen.models.defaults.group_model import GroupModel
from netscreen.models.defaults.groups import group_sites
from netscreen.models.defaults.settings import Model, Models
from netscreen.models.defaults.spfs import make_spfs
from netscreen.models.defaults.subsets import subset_spf
from tests.models.test_auto import made_up_sites, rich_rate, with_crashes


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(5)
    sites = made_up_sites(600, rng).assign(site_type="segment")
    return with_crashes(sites, rich_rate, rng)


def without_counts(table, first_route):
    return table.assign(aadt=table["aadt"].where(table["route"] < first_route))


def spfs(table, *, dry=False, **keys):
    sites, settings = table.drop_duplicates("site_id").reset_index(drop=True), Models(segments=Model(**keys))
    with notes.collect() as told:
        found = make_spfs(sites, group_sites(sites, table, settings), table, settings, Path(), dry=dry)
    return found, {note.code: note.message for note in told}


def test_without_the_key_uncounted_sites_are_left_out_and_it_is_offered(table):
    found, told = spfs(without_counts(table, 10))
    assert list(found) == ["segments"]
    assert not found["segments"].without_traffic
    assert "200 segments" in told["uncounted_unranked"]
    assert "screen_uncounted = true in [model.segments]" in told["uncounted_unranked"]


@pytest.mark.parametrize("dry", [False, True])
def test_with_it_they_are_a_group_and_the_others_keep_their_spf(table, dry):
    partly = without_counts(table, 10)
    found, told = spfs(partly, formula="log(aadt)", screen_uncounted=True, context=["kind"], dry=dry)
    counted, uncounted = found["segments"], found["segments_uncounted"]
    assert counted.spf.params.equals(spfs(partly, formula="log(aadt)", dry=dry)[0]["segments"].spf.params)
    assert (counted.without_traffic, uncounted.without_traffic) == (False, True)
    assert uncounted.rows["site_id"].nunique() == 200
    assert dry or "kind" in uncounted.spf.columns
    assert "busy and dangerous cannot be told apart" in told["screened_without_traffic"]
    assert "uncounted_unranked" not in told


def test_too_few_uncounted_sites_are_judged_among_all(table):
    partly = table.assign(aadt=table["aadt"].mask(table["site_id"].isin(["S1", "S2"])))
    model = spfs(partly, screen_uncounted=True)[0]["segments_uncounted"]
    assert model.rows["site_id"].nunique() == 600
    assert "aadt" not in model.spf.columns


def test_with_no_counts_at_all_auto_is_the_default_for_subsets_too(table):
    none = without_counts(table, 0).assign(wet_crashes=table["crashes"] // 2)
    whole = spfs(none)[0]["segments"]
    blank = GroupModel("segment", "segments", "share", whole.rows, subset="wet")
    part = subset_spf(blank, whole, Model(), method="auto", formula=None)
    assert whole.without_traffic
    assert whole.spf.selection
    assert set(whole.spf.columns) <= set(part.spf.columns)
    assert part.spf.predict(none).sum() == pytest.approx(none["wet_crashes"].sum())


def test_another_family_takes_the_chosen_terms(table):
    chosen, other = (
        spfs(table, context=["kind"], family=family)[0]["segments"].spf for family in ("nb", "poisson")
    )
    assert (other.family, other.formula) == ("poisson", chosen.formula)


@pytest.mark.parametrize("keys", [{"formula": "log(aadt)"}, {"spf": "saved.json"}])
def test_context_is_refused_where_nothing_would_read_it(keys):
    with pytest.raises(ValidationError, match="context is only for"):
        Model(context=["kind"], **keys)


def test_a_study_is_offered_only_the_keys_that_it_lacks():
    both = better_keys("segment", Model(), pooled=False)
    assert 'formula = "auto" in [model.segments]' in both
    assert 'estimator = "pooled"' in both
    assert better_keys("segment", Model(formula="auto", context=["kind"]), pooled=True) == ""
