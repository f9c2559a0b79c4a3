"""What changed since the results that a study names as `previous`."""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import field_validator

from netscreen.analyses.changes import section
from netscreen.analyses.protocol import ScreenedNetwork
from netscreen.crashes.period import Period
from netscreen.display.results import AnalysisResult, MapLayer, ResultTable
from netscreen.history.columns import CHANGE_COLUMNS
from netscreen.history.comparison import Comparison, compare_runs
from netscreen.history.ids import last_numbers
from netscreen.history.previous import FACTS, Previous
from netscreen.history.runs import Run, finished_run
from netscreen.schema.columns import CrashSubset
from netscreen.screening.pipeline import Screening
from netscreen.section import Section

HOME = ""
_TITLE = "What changed"
_ON_THE_MAP = ("status", "rank", "previous_rank", "real_move", "cause")


class Settings(Section):
    previous: str | None = None

    @field_validator("previous", mode="before")
    @classmethod
    def _a_folder(cls, value: Any) -> Any:
        if not isinstance(value, str | Path | None) or not str(value).strip():
            raise ValueError('name the folder of the earlier results, as in previous = "results-2025"')
        return str(value) if isinstance(value, Path) else value


def check(network: ScreenedNetwork, settings: Settings) -> None:
    """The previous results were read for their ids, and a comparison of stand-ins would find no more."""
    if network.previous:
        finished_run(network.previous.baseline)


def run(network: ScreenedNetwork, settings: Settings) -> AnalysisResult:
    """Compare the sites with the previous run's."""
    previous = network.previous
    if previous is None or network.period is None:
        return AnalysisResult(_TITLE)
    found = compare_runs(finished_run(previous.baseline), _under_way(network.screening, network.period))
    rows = found.rows
    notable = rows[(rows["status"].isin(["entered", "left"]) | rows["real_move"]) & rows["site_id"].notna()]
    notable = notable.sort_values("status", key=lambda status: status == "", kind="stable")
    moves = notable.drop_duplicates("site_id")[["site_id", "previous_site_id", "places_risen", *_ON_THE_MAP]]
    return AnalysisResult(
        _TITLE,
        tables=[
            ResultTable("changes", rows, CHANGE_COLUMNS, "each site beside the previous run's at its place"),
            ResultTable(
                "moves",
                moves.reset_index(drop=True),
                CHANGE_COLUMNS,
                "the sites that entered or left the top list, or changed by more than chance",
            ),
        ],
        facts={FACTS: _facts(found, previous)},
        findings=[(f"{_TITLE}.", section.headline(found))],
        blocks=section.blocks(found, network.wording),
        layers=[MapLayer("moves", f"Moves since {found.old.when}", _ON_THE_MAP, "places_risen")]
        if len(moves)
        else (),
        panel=section.panel(found),
    )


def _under_way(screening: Screening, period: Period) -> Run:
    options = screening.data.options
    return Run(
        sites=screening.sites,
        period=period,
        ranked_by=screening.ranked_by,
        top=screening.top,
        false_discovery_rate=options.false_discovery_rate,
        subsets={name: chosen.settings for name, chosen in screening.data.subsets.items()},
        spfs={group: model.spf for group, model in screening.models.items() if model.spf},
        subset_spfs={
            (group, name): model.spf
            for name, subset in screening.subsets.items()
            for group, model in subset.models.items()
            if model.spf
        },
        crashes_of=partial(_crashes_of, screening),
    )


def _crashes_of(screening: Screening, subset: CrashSubset | None) -> pd.DataFrame | None:
    crashes = screening.data.crashes
    return crashes[screening.data.subsets[subset.name].members] if subset and crashes is not None else crashes


def _facts(found: Comparison, previous: Previous) -> dict[str, Any]:
    summary, ids = previous.baseline.summary, found.new.sites["site_id"]
    in_use = last_numbers(ids, {})
    return {
        "previous": {
            "title": previous.baseline.title,
            "period": summary["period"],
            "release": summary.get("versions", {}).get("netscreen"),
            "sha256": previous.checksum,
        },
        "top_lists": {kind: {"top": top} | found.tally(kind) for kind, top in found.top.items()},
        "real_moves": len(found.real_moves),
        "false_discovery_rate": found.new.false_discovery_rate,
        # The next run can see the rest in the ids themselves.
        "last_ids": {stem: last for stem, last in previous.used.items() if last > in_use.get(stem, 0)},
    }
