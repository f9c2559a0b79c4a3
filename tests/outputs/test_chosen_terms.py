"""Every kind of term that an automatic SPF may keep can be drawn."""

import numpy as np
import pytest

from netscreen.display.blocks import Drawing
from netscreen.display.captions import Caption
from netscreen.outputs.findings import ModelAccount
from netscreen.outputs.report.chosen_terms import chosen_terms
from tests.models.test_auto import auto, made_up_sites, with_crashes


@pytest.mark.parametrize(
    "spell",
    [
        lambda wide: wide,
        lambda wide: (2 + 2 * wide).astype("Int64"),
        lambda wide: wide.map({True: "wide", False: "narrow"}),
    ],
)
def test_a_power_of_traffic_that_differs_and_a_blank_that_matters(spell):
    rng = np.random.default_rng(0)
    sites = made_up_sites(1500, rng)[["site_id", "route", "from_m", "length_km", "aadt", "lanes"]]
    sites = sites.assign(
        wide=spell(sites["lanes"] == 4), limit=np.where(rng.random(1500) < 0.3, np.nan, 50.0)
    )

    def rate(rows):
        power, level = np.where(rows["lanes"] == 4, 1.2, 0.5), np.where(rows["lanes"] == 4, 8, 4)
        return level * (rows["aadt"] / 4000) ** power * np.where(rows["limit"].isna(), 2, 1)

    spf = auto(with_crashes(sites, rate, rng), context=["wide", "limit"])
    model = ModelAccount(
        site_type="segment", group="segments", method="fitted", sites=1500, crashes=0, spf=spf
    )
    blocks = chosen_terms("segments", "Segments", model, lambda name: Caption(name, name), drawn=True)
    (drawing,) = (block for block in blocks if isinstance(block, Drawing))
    *alone, by_traffic = drawing.charts.values()
    (blank,) = (chart.panels[0].marks[-1].y for chart in alone if "blank" in chart.x_label)
    assert blank[-1] / blank[0] == pytest.approx(2, rel=0.15)
    doubling = by_traffic.panels[0].marks[0].y
    assert doubling.max() / doubling.min() == pytest.approx(2**0.7, rel=0.1)
