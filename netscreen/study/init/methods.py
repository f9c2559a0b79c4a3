"""The tables of a first study that choose its methods. Each is a function of what the files hold."""

from collections.abc import Callable
from dataclasses import replace

from netscreen.inputs.guessing.crash_kinds import columns_to_diagnose, holds_only_codes
from netscreen.inputs.guessing.guess import Guess, columns_of
from netscreen.inputs.guessing.movements import guess_movements
from netscreen.inputs.guessing.survey import Survey
from netscreen.study.init.programme import programme_stub
from netscreen.study.init.text import Block


def _segmentation(survey: Survey) -> list[Block]:
    keys = [
        Guess("stub_length_m", 50, "less road than this beside a junction belongs to the junction", "choice")
    ]
    if survey.road_class:
        # Without traffic, a change of class is the only sign that a street becomes busier.
        why = "a segment ends where one of these columns changes"
        keys.append(
            Guess("split_on", [survey.road_class], why, "guess" if survey.uncounted > 0.5 else "offer")
        )
    keys += [Guess("min_length_m", 160, status="offer"), Guess("max_length_m", 1600, status="offer")]
    return [Block("[segmentation]", keys)]


def _junctions(survey: Survey) -> list[Block]:
    reach = Guess("influence_m", 30, "crashes this near are the junction's", "offer")
    roundabouts = Block("[roundabouts]", [reach], "found in the lines, and ranked apart")
    if not survey.routes_meet:
        why = "next to no routes meet here. To rank junctions apart, give a layer of them as path"
        return [roundabouts, Block("[intersections]", [], why, offered=True)]
    about = "where routes meet. Without this table, segments keep their crashes"
    return [roundabouts, Block("[intersections]", [*survey.freeways, reach], about)]


def _models(survey: Survey) -> list[Block]:
    """One table for each type of site. The first says what the keys mean."""
    keys = [Guess("formula", "auto", "takes the terms that predict held-out roads best", "choice")]
    if survey.context:
        keys.append(Guess("context", survey.context, "the kind of road. Name no fault that could be treated"))
    if survey.has_traffic and survey.uncounted > 0:
        # A sliver of uncounted road is mostly ramps and their crossroads. Judged by each other alone, they
        # would lead the ranking.
        share = max(survey.uncounted, 0.001)
        why = f"ranks as their own group the roads with no count: {share:.1%} of the length"
        keys.append(Guess("screen_uncounted", True, why, "guess" if survey.uncounted > 0.02 else "offer"))
    bare = [replace(guess, why="") for guess in keys]
    return [
        Block("[model.segments]", keys, "the crashes that are typical of a site, against which it is judged"),
        Block("[model.roundabouts]", bare),
        *([Block("[model.intersections]", bare)] if survey.routes_meet else []),
    ]


def _screening(survey: Survey) -> list[Block]:
    why = "each site also learns from its neighbours and its other kinds of crash"
    return [Block("[screening]", [Guess("estimator", "pooled", why, "choice"), _rank_by(survey)])]


def _rank_by(survey: Survey) -> Guess:
    """Rank by all crashes, which rests on the most evidence and on no guess of severity."""
    why, serious = "crashes of every severity, beyond what is typical", '"ksi_excess_per_km_year"'
    if survey.serious_crashes:
        why += f". To rank by the fatal and serious ones ({survey.serious_crashes:,} rows), write {serious}"
    elif survey.awaits_severity_codes:
        why += f". With the severity codes, {serious} ranks by the fatal and serious ones"
    return Guess("rank_by", "excess_per_km_year", why, "choice")


def _diagnosis(survey: Survey) -> list[Block]:
    crashes = survey.crash_sample.raw
    in_roles = [name for guess in survey.crashes.keys for name in columns_of(guess.key, [guess])]
    columns = columns_to_diagnose(crashes, in_roles)
    why = "kinds of crash. The month, weekday and hour are compared too, where known"
    if coded := [name for name in columns if holds_only_codes(crashes[name])]:
        why += f'. To give {", ".join(coded)} words, write labels.{coded[0]} = {{ 1 = "..." }} in [crashes]'
    key = Guess("columns", columns, why, "guess" if columns else "offer")
    return [Block("[diagnosis]", [key], "what each site has more of than sites like it, and its trend")]


def _systemic(survey: Survey) -> list[Block]:
    keys = [
        Guess("sites", "curves", "or segments, intersections, roundabouts", "offer"),
        Guess(
            "where",
            "aadt < 5000" if survey.has_traffic else "length_km > 0.1",
            "an example of a kind of road",
            "offer",
        ),
    ]
    about = "finds the attributes that go with serious crashes, and scores every site by them"
    return [Block("[systemic]", keys, about, offered=True)]


def _map(survey: Survey) -> list[Block]:
    return [Block("[map]", survey.label)] if survey.label else []


def _sheets(survey: Survey) -> list[Block]:
    keys = guess_movements(survey.crash_sample.raw)
    return [Block("[sheets]", keys, "how the vehicles moved, for each top site's collision diagram")] * bool(
        keys
    )


METHODS: list[Callable[[Survey], list[Block]]] = [
    _segmentation,
    _junctions,
    _models,
    _screening,
    _diagnosis,
    _systemic,
    programme_stub,
    _map,
    _sheets,
]
