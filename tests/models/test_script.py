"""A script gets the SPFs that a run does."""

import numpy as np
import pandas as pd
import pytest

import netscreen as ns
from netscreen.models import fit_spfs
from tests.screening.simulate import network, ranked


@pytest.mark.filterwarnings("ignore::netscreen.errors.DataWarning")
@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("", {}),
        (
            "[model.segments]\ngroup_by = 'system'\nformula = 'smooth(log(aadt))'",
            {"group_by": "system", "formula": "smooth(log(aadt))"},
        ),
    ],
)
def test_they_equal_a_runs(text, keys):
    net = network(300, 60, slope=-0.6)
    run = ranked(net, text, brief=True)
    by_type = [frame for _, frame in net.sites.groupby("site_type")]
    spfs, groups = fit_spfs(by_type, net.table, segments=keys)
    assert spfs.keys() == run.spfs.keys()
    for group, spf in spfs.items():
        pd.testing.assert_frame_equal(spf.tidy(), run.spfs[group].tidy())
    screened = ns.screen(net.sites.assign(group=net.sites["site_id"].map(groups)), net.table, spfs)
    np.testing.assert_allclose(screened["expected"], run.sites["expected"])


def test_a_mistyped_key_is_refused():
    net = network(20)
    with pytest.raises(ns.InputError, match="Did you mean 'formula'"):
        fit_spfs(net.sites, net.table, segments={"formla": "1"})
