"""The SPFs that a run fits, and the dry run of them that `check` makes."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from netscreen import InputError, notes
from netscreen.models.defaults.groups import group_sites
from netscreen.models.defaults.settings import Model, Models
from netscreen.models.defaults.spfs import make_spfs
from netscreen.models.defaults.subsets import subset_spf
from netscreen.models.families.counts import CountFamily
from tests.screening.simulate import network


@pytest.fixture(scope="module")
def net():
    return network(120, 60)


@pytest.fixture
def no_fits(monkeypatch):
    monkeypatch.setattr(CountFamily, "estimate", lambda *_: pytest.fail("A dry run fitted a model."))


def made(net, dry, **tables):
    settings = Models(**tables)
    with notes.collect():
        groups = group_sites(net.sites, net.table, settings)
        return make_spfs(net.sites, groups, net.table, settings, Path(), dry=dry)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"family": "negbin"}, "negbin"),
        ({"compare": ["poison"]}, "Did you mean 'poisson'"),
        ({"formula": "log(adt)"}, "Did you mean 'aadt'"),
        ({"dispersion": "widht"}, "widht"),
        ({"random": {"grade": "normal"}}, "'grade' in `random`"),
        ({"random": {"log(aadt)": "gauss"}}, "no distribution 'gauss'"),
        ({"family": "auto", "random": {"grade": "normal"}}, "'grade' in `random`"),
        ({"zero": "1"}, "takes no `zero`"),
        ({"family": "linear"}, "cannot screen"),
        ({"formula": "injuries ~ 1"}, "must predict crashes"),
        ({"formula": "C(system, reference='alpine')"}, "no level 'alpine'"),
        ({"spf": "none.json"}, "none.json"),
        ({"coefficients": {"log(volume)": 1}}, "volume"),
    ],
)
def test_a_dry_run_raises_what_the_real_one_does(net, keys, words):
    raised = []
    for dry in (True, False):
        with pytest.raises(InputError, match=f"^model.segments: .*{words}") as error:
            made(net, dry, segments=keys)
        raised.append(str(error.value))
    assert raised[0] == raised[1]


def test_faults_are_raised_together(net):
    with pytest.raises(InputError) as error:
        made(net, True, segments={"family": "negbin", "formula": "lames"}, roundabouts={"spf": "none.json"})
    lines = str(error.value).splitlines()
    assert [line.split(":")[0] for line in lines] == ["model.roundabouts", *["model.segments"] * 2]


@pytest.mark.parametrize(
    "keys", [{}, {"family": "auto"}, {"family": "zip"}, {"family": "poisson", "random": {"1": "normal"}}]
)
def test_a_dry_run_gives_a_flat_rate(net, no_fits, keys):
    model = made(net, True, segments=keys)["segments"]
    rate = model.spf.predict(model.rows) / model.rows["length_km"]
    np.testing.assert_allclose(rate, model.rows["crashes"].sum() / model.rows["length_km"].sum())
    assert (model.spf.alpha, model.notes) == (1, [])


def test_a_dry_run_of_a_given_spf_can_screen(net, no_fits):
    model = made(net, True, segments={"coefficients": {"Intercept": -7, "log(aadt)": 0.8}})["segments"]
    assert model.spf.posterior(model.rows).predicted.sum() == pytest.approx(model.rows["crashes"].sum())


def test_a_dry_run_of_a_subset(net, no_fits):
    whole = made(net, True)["segments"]
    rows = whole.rows.assign(wet_crashes=whole.rows["crashes"] // 2)
    blank = replace(whole, method="share", spf=None, rows=rows, subset="wet")
    found = subset_spf(blank, whole, Model(), method="spf", formula=None, dry=True)
    assert found.spf.predict(rows).sum() == pytest.approx(rows["wet_crashes"].sum())
    with pytest.raises(InputError, match=r"screening\.subsets\.wet: .*rain"):
        subset_spf(blank, whole, Model(), method="auto", formula="rain", dry=True)


def test_group_by_forgives_spelling(net):
    sites = net.sites.assign(shoulder_m=np.arange(len(net.sites)) % 2)
    groups = group_sites(sites, net.table, Models(segments={"group_by": "ShoulderM"}))
    assert set(groups) == {"segments_0", "segments_1", "roundabouts"}


def test_categories_come_from_the_terms():
    model = Model(formula="C( lanes ):grade + C(`road class`, reference='A') + C(width > 3)", group_by="zone")
    assert set(model.categories([None, "C(lit)", "C((("])) == {"zone", "lanes", "road class", "lit"}
