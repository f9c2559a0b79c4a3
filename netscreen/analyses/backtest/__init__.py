"""The back-test: a study repeated on its earlier years alone, and scored on the later."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial

from pydantic import PositiveInt

from netscreen import notes
from netscreen.analyses.backtest.scores import COLUMNS, score, screen_halves, split_years
from netscreen.analyses.backtest.section import Backtest, blocks, verdict
from netscreen.analyses.protocol import ScreenedNetwork
from netscreen.display.results import AnalysisResult, ResultTable
from netscreen.errors import InputError
from netscreen.helper import in_helper
from netscreen.schema.frames import without_shapes
from netscreen.screening.data import ScreeningData
from netscreen.screening.measures.built_in import BUILT_IN
from netscreen.screening.measures.registry import measures_asked
from netscreen.screening.recorded import left_out
from netscreen.section import Section
from netscreen.threads import meanwhile

HOME = "screening"
_TITLE = "Back-test"
_FEWEST_YEARS = 3


class Settings(Section):
    backtest: bool = True
    backtest_years: PositiveInt | None = None


def check(network: ScreenedNetwork, settings: Settings) -> None:
    """Only the choice of years can be refused. Years that cannot be screened alone get a warning."""
    _split(network.screening.data, settings)


def begun(data: ScreeningData, settings: Settings) -> AbstractContextManager[Callable[[], Backtest | None]]:
    """Start the slow part. It reads nothing of the whole period's screening, and so can run beside that."""
    if all(name in BUILT_IN for name in measures_asked(data.options.rank_by, data.options.measures)):
        data = replace(data, sites=without_shapes(data.sites))  # only a plugin could read them
    return meanwhile(partial(in_helper, partial(_backtest, data, settings)))


def run(network: ScreenedNetwork, settings: Settings) -> AnalysisResult:
    """Carry out the back-test, or say why there is none."""
    test = network._backtest() if network._backtest else _backtest(network.screening.data, settings)
    if test is None:
        why = "it lacked a model, or enough years or crashes" if settings.backtest else "it was turned off"
        text = f"There was no back-test: {why}."
        return AnalysisResult(_TITLE, facts={"backtest": None}, blocks=[text], checks_the_method=True)
    if any(model.method in ("given", "calibrated") for model in network.screening.models.values()):
        notes.assume(
            "The back-test takes the given SPF as known beforehand. If it was fitted to the later years, it "
            "flatters.",
            code="backtest_of_given_spf",
        )
    coverages = network.recorded.coverages if network.recorded else {}
    return result_of(replace(test, left_out=left_out(coverages, test.subset)))


def result_of(test: Backtest) -> AnalysisResult:
    """What there is to show of a back-test."""
    facts = {"fit_years": test.fit_years, "test_years": test.test_years}
    about = "how well each method foretold the later years"
    return AnalysisResult(
        _TITLE,
        tables=[ResultTable("backtest", test.scores, [*COLUMNS.values()], about)],
        facts={
            "backtest": {
                **facts,
                "crashes": test.subset.name if test.subset else "all",
                "scores": test.scores,
            }
        },
        findings=[("Tested on later years.", verdict(test))],
        blocks=blocks(test),
        checks_the_method=True,
    )


def _split(data: ScreeningData, settings: Settings) -> tuple[list[int], list[int]] | None:
    """The years to fit on and to score on, if there is to be a back-test."""
    years = data.years
    if not settings.backtest:
        return None
    if len(years) < _FEWEST_YEARS and settings.backtest_years is None:
        notes.assume(f"There is no back-test: it needs {_FEWEST_YEARS} years of crashes.", code="no_backtest")
        return None
    try:
        return split_years(years, settings.backtest_years)
    except InputError as error:
        raise InputError(f"screening.backtest_years: {error}") from error


def _backtest(data: ScreeningData, settings: Settings) -> Backtest | None:
    if (years := _split(data, settings)) is None:
        return None
    try:
        with notes.collect():  # these would only repeat the whole period's notes
            halves = screen_halves(data, *years)
    except InputError as error:
        notes.warn(
            f"There is no back-test, because part of the years cannot be screened alone. {error}",
            code="no_backtest",
        )
        return None
    scores = score(halves)
    return None if scores.empty else Backtest(scores, *years, halves.earlier.subject)
