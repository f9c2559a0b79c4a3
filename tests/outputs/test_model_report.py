import numpy as np
import pandas as pd
import pytest

import netscreen as ns
from netscreen.outputs import save_model_study
from netscreen.outputs.report.statistics import family_name, model_name
from tests.outputs.made_up import NASTY
from tests.outputs.reading import as_number, plain, table

pytestmark = pytest.mark.filterwarnings("ignore::netscreen.errors.DataWarning")


@pytest.fixture(scope="module")
def sites():
    """Negative binomial counts that rise with `busy`, fall with `wide` and ignore `kind`."""
    rng, rows = np.random.default_rng(4), 600
    made = pd.DataFrame({"busy": rng.integers(0, 2, rows), "wide": rng.integers(0, 2, rows)})
    made["kind"] = rng.choice(["!plain", NASTY[0]], rows)
    mean = np.exp(1 + 0.8 * made["busy"] - 0.6 * made["wide"]) * rng.gamma(2, 0.5, rows)
    return made.assign(crashes=rng.poisson(mean), injury_crashes=rng.poisson(mean / 3))


def test_the_report_tells_the_known_truth_and_agrees_with_its_tables(visit, sites, tmp_path):
    options = {"compare": ["poisson"], "folds": 0, "title": " ".join(NASTY)}
    study = ns.model_study(sites, "crashes ~ busy + wide + C(kind)", what_if={"busy": "+1"}, **options)
    written = save_model_study(study, tmp_path)
    assert {"report.html", "crashes.json", "coefficients.csv", "predictions.csv"} <= {
        path.name for path in written
    }
    page = visit(tmp_path / "report.html")
    estimates = pd.read_csv(tmp_path / "tables" / "coefficients.csv").set_index("term")["estimate"]
    text = plain(page.inner_text("#section-1"))
    for sentence in (
        "Negative binomial, fitted to 600 rows",
        "lowest BIC of the 2 compared",
        "rises with busy. The prediction falls with wide.",
        f"No clear association is found with [kind = {NASTY[0]}].",
        f"rise by {100 * np.expm1(estimates['busy']):.1f}%",
    ):
        assert sentence in text
    assert list(map(as_number, table(page, "coefficients of")["Estimate"])) == pytest.approx(
        list(estimates), abs=0.00051
    )
    assert list(table(page, "side by side")) == ["Statistic", "Negative binomial", "Poisson"]
    assert page.title() == " ".join(NASTY)
    assert page.locator("script").count() == 0
    assert page.evaluate("[...document.images].filter((image) => image.naturalWidth).length") == len(
        study.figures
    )


def test_a_random_parameters_model_is_told_from_its_fixed_rival(sites):
    spf = ns.fit(sites.head(150), "crashes ~ busy", exposure=None, random={"busy": "normal"}, draws=50)
    assert model_name(spf) == family_name("random nb") == "Negative binomial with random parameters"


def test_each_count_gets_its_own_findings_and_a_worse_model_is_called_so(visit, sites, tmp_path):
    options = {"family": "poisson", "compare": ["nb"], "folds": 0, "by": ["crashes", "injury_crashes"]}
    save_model_study(ns.model_study(sites, "crashes ~ busy", **options), tmp_path)
    page = visit(tmp_path / "report.html")
    for name, findings in zip(options["by"], page.locator(".findings").all_inner_texts(), strict=True):
        poisson, nb = pd.read_csv(tmp_path / "tables" / f"{name}_comparison.csv")["bic"]
        assert f"“Negative binomial” fits better by BIC, which is {poisson - nb:,.1f} lower." in plain(
            findings
        )
