"""The variables that describe a site's surroundings: `network` derives them, and `models` may use them."""

from collections.abc import Iterable
from dataclasses import dataclass

from netscreen.schema.columns import Column
from netscreen.schema.names import columns_like

_OURS = "netscreen_"  # goes before the name where the user has a column of their own by it


@dataclass(frozen=True)
class Surrounding:
    """One variable. `words` completes "compared with sites that are alike in …"."""

    name: str
    label: str
    unit: str
    meaning: str
    words: str
    scale: str = "log1p({})"  # the expression in which its effect is nearest to a straight line


def _roads(name: str, reach: str) -> Surrounding:
    return Surrounding(
        name,
        f"Other roads within {reach}",
        "km",
        f"The length of other routes within about {reach}.",
        "the roads nearby",
    )


def _traffic(name: str, reach: str) -> Surrounding:
    return Surrounding(
        name,
        f"Traffic within {reach}",
        "vehicle-km a day",
        f"The travel on all roads with an AADT within about {reach}.",
        "the traffic of the area",
        "log1p({} / 10000)",
    )


def _steps(name: str, reach: str) -> Surrounding:
    return Surrounding(
        name,
        f"AADT steps within {reach}",
        "per km",
        f"How often the AADT changes along the route within {reach}. It does where side roads bring traffic.",
        "how often traffic joins or leaves",
        "log1p(4 * {})",
    )


SURROUNDINGS = (
    _roads("roads_within_250m", "250 m"),
    _roads("roads_within_1km", "1 km"),
    _roads("roads_within_4km", "4 km"),
    _traffic("traffic_within_4km", "4 km"),
    _traffic("traffic_within_16km", "16 km"),
    Surrounding(
        "touching_routes",
        "Routes that touch",
        "",
        "The places on the site, or within 40 m of it, where another route ends or crosses.",
        "the routes that touch it",
    ),
    Surrounding(
        "touching_aadt",
        "AADT of touching routes",
        "vehicles a day",
        "The sum of the AADT of the other routes at those places.",
        "the routes that touch it",
        "log1p({} / 1000)",
    ),
    Surrounding(
        "junctions_within_1km",
        "Junctions within 1 km",
        "per km",
        "How often another line ends on the route or crosses it within 1 km, slip roads included.",
        "the junctions nearby",
    ),
    Surrounding(
        "aadt_step",
        "AADT step",
        "",
        "How much the AADT changes on the site or within 40 m of it: the sum of ln(higher / lower).",
        "how often traffic joins or leaves",
        "log1p(5 * {})",
    ),
    _steps("aadt_steps_within_1km", "1 km"),
    _steps("aadt_steps_within_8km", "8 km"),
    Surrounding(
        "curvature_within_1km",
        "Curvature within 1 km",
        "1/km",
        "The mean curvature of the route within 1 km.",
        "how winding the route is",
    ),
    Surrounding(
        "two_carriageways",
        "Two carriageways",
        "",
        "1 if the road is divided at the middle of the site, else 0.",
        "whether the road is divided",
        "{}",
    ),
    Surrounding(
        "unbroken_km",
        "Unbroken length of the route",
        "km",
        "The length of the part of the route that the site is on, up to 20 km.",
        "its place in the network",
        "log1p(10 * {})",
    ),
    Surrounding(
        "through_share",
        "Share of through trips",
        "",
        "The share of the best paths between places on the network that pass here. At a junction, that of "
        "its busiest leg. Derived only where roads lack an AADT.",
        "its place in the network",
        "log1p(10000 * {})",
    ),
    Surrounding(
        "touching_through_share",
        "Through trips on touching routes",
        "",
        "The sum of that share on the other routes that touch the site.",
        "the routes that touch it",
        "log1p(10000 * {})",
    ),
)
_BY_COLUMN = {prefix + each.name: each for each in SURROUNDINGS for prefix in ("", _OURS)}


def surrounding_named(column: str) -> Surrounding | None:
    """The variable that a column holds, if it has one of our names."""
    found = columns_like(column, _BY_COLUMN)
    return _BY_COLUMN[found[0]] if found else None


def column_for(name: str, theirs: Iterable[object]) -> str:
    """The column in which to put a variable, so that none of the user's is displaced."""
    return _OURS + name if columns_like(name, theirs) else name


def surroundings_in(columns: Iterable[object]) -> dict[str, Surrounding]:
    """Our variables among a table's columns."""
    present = set(columns)
    found = {}
    for each in SURROUNDINGS:
        if column := next((name for name in (_OURS + each.name, each.name) if name in present), None):
            found[column] = each
    return found


def surrounding_columns(columns: Iterable[object]) -> list[Column]:
    """Describe our variables among a table's columns."""
    return [
        Column(name, each.label, each.meaning, each.unit) for name, each in surroundings_in(columns).items()
    ]
