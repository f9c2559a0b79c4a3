"""What a study's model will compute from the sites' columns, known before any site is made."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from netscreen.errors import InputError
from netscreen.models.defaults.given import load_given
from netscreen.models.defaults.settings import Model
from netscreen.models.formula.parsing import parse_formula


def expressions_of(
    model: Model, site_type: str, folder: Path, other_formulas: Iterable[str | None] = ()
) -> list[str]:
    """The expressions in a model's formulas or its given SPF, and in `other_formulas`, those of the subsets.

    What cannot be read is passed over: making the SPF will say what is wrong, and where.
    """
    found = []
    for text in filter(None, (model.formula, model.zero, model.dispersion, *other_formulas)):
        with suppress(InputError):
            found += [factor.expression for factor in parse_formula(text).factors]
    if model.given:
        with suppress(InputError):
            given = load_given(model, site_type, folder).specification
            found += [*given.expressions, *given.aliases.values()]
    return list(dict.fromkeys(found))
