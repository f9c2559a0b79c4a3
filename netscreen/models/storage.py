"""SPFs as JSON. The file holds formulas and numbers only, and is checked like any other input."""

import json
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field, PositiveFloat, ValidationError

from netscreen import notes
from netscreen.errors import InputError
from netscreen.models.checks.fit_faults import boundary_notes
from netscreen.models.families import mixing
from netscreen.models.families.protocol import FAMILIES, Estimate
from netscreen.models.formula.design import Design
from netscreen.models.formula.saved_terms import SavedPart, read_part, saved_part
from netscreen.models.formula.specification import GIVEN, Specification
from netscreen.models.record import Candidate, SPFRecord
from netscreen.notes import Note
from netscreen.section import Section

FORMAT_VERSION = 2  # added terms with state, and `selection`. An SPF with neither is written as version 1.


class _Random(Section):
    distribution: str
    sd: float = Field(ge=0)


class _Saved(Section):
    format_version: int
    family: str
    response: str
    exposure: str | None
    site: str | None = None
    parts: dict[Literal["count", "dispersion", "zero"], SavedPart]
    random: dict[str, _Random] = Field(default_factory=dict)
    draws: int = 500
    seed: int = Field(default=0, ge=0)
    aliases: dict[str, str] = Field(default_factory=dict)
    cmfs: tuple[str, ...] = ()
    factor: PositiveFloat = 1.0
    calibration: dict[str, float] = Field(default_factory=dict)
    ranges: dict[str, tuple[float, float]] = Field(default_factory=dict)
    source: str = ""
    unpublished: tuple[str, ...] = ()
    notes: list[str] = Field(default_factory=list)
    nobs: int = 0
    n_parameters: int | None = None
    llf: float | None = None
    converged: bool = True
    boundary: tuple[str, ...] = ()
    statistics: dict[str, float | None] = Field(default_factory=dict)
    covariance_order: tuple[str, ...] = ()
    covariance: list[list[float | None]] | None = None
    selection: tuple[Candidate, ...] = ()


_OF_SPECIFICATION = ("response", "exposure", "site", "draws", "seed", "aliases", "cmfs", "factor")
_OF_SPF = ("family", "calibration", "ranges", "source", "unpublished", "nobs", "selection")
_OF_ESTIMATE = ("n_parameters", "converged", "boundary")


def _to_dict(spf: SPFRecord) -> dict[str, Any]:
    """Describe an SPF with JSON's own types."""
    spec, estimate = spf.specification, spf.estimate
    named = {
        part: dict(zip(spec.designs[part].names, values, strict=True))
        for part, values in estimate.coefficients.items()
        if part != "sd"
    }
    parts: dict[Any, SavedPart] = {part: saved_part(d, named.get(part)) for part, d in spec.designs.items()}
    newer = spf.selection or any(part.factors for part in parts.values())
    saved = _Saved(
        format_version=FORMAT_VERSION if newer else 1,
        parts=parts,
        random={name: _Random(distribution=spec.random[name], sd=sd) for name, sd in spf.random_sd.items()},
        notes=spf.notes,
        llf=_finite(estimate.llf),
        statistics={name: _finite(value) for name, value in estimate.statistics.items()},
        covariance_order=tuple(estimate.coefficients),
        covariance=None
        if estimate.covariance is None
        else [list(map(_finite, row)) for row in estimate.covariance],
        **{name: getattr(spec, name) for name in _OF_SPECIFICATION},
        **{name: getattr(spf, name) for name in (*_OF_SPF, *_OF_ESTIMATE)},
    )
    content = saved.model_dump(mode="json")
    # Release 0.1 refuses a key that it does not know, so the newer ones are written only where needed.
    if not spf.selection:
        del content["selection"]
    for name, part in saved.parts.items():
        written = content["parts"][name]
        if part.factors is None:
            del written["terms"], written["factors"]
        else:
            written["factors"] = {
                text: each.model_dump(mode="json", exclude_defaults=True)
                for text, each in part.factors.items()
            }
    return content


def save(spf: SPFRecord, path: Path) -> None:
    """Write the file."""
    if spf.exposure == GIVEN:
        notes.warn(
            "The exposure was a Series, which is not saved: the loaded SPF needs `exposure=` to predict. "
            "To avoid that, make it a column and give the column's name as the exposure.",
            code="exposure_not_saved",
        )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(
            json.dumps(_to_dict(spf), indent=1, ensure_ascii=False) + "\n", encoding="utf-8", newline="\n"
        )
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from error


def load(path: Path) -> dict[str, Any]:
    """Read the file into the fields of an SPF."""
    try:
        content = json.loads(path.read_bytes())
        version = content.get("format_version") if isinstance(content, dict) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise ValueError(f"its format_version is {version}. Update netscreen to read it")
        return _fields(_Saved.model_validate(content))
    except OSError as error:
        raise InputError(f"Cannot read the SPF {path}: {error.strerror}.") from error
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"])) or "the whole file"
        raise InputError(f"{path} is not a saved SPF: {place}: {fault['msg']}.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a usable SPF: {str(error).rstrip('.')}.") from error


def _fields(saved: _Saved) -> dict[str, Any]:
    takes = {"count", *FAMILIES.get(saved.family).parts}
    if extra := {*saved.parts, *(["random"] if saved.random else [])} - takes:
        raise ValueError(f"the family '{saved.family}' has no {extra.pop()} part")
    if lacking := takes - {*saved.parts, "random"}:
        raise ValueError(f"the family '{saved.family}' needs a {min(lacking)} part")
    designs: dict[str, Design] = {}
    coefficients = {}
    for name, part in saved.parts.items():
        designs[name] = design = read_part(part)
        if part.coefficients is not None:
            if set(part.coefficients) != set(design.names):
                raise ValueError(f"the {name} part needs a coefficient for each of {', '.join(design.names)}")
            coefficients[str(name)] = np.array([part.coefficients[column] for column in design.names])
    if "count" not in coefficients:
        raise ValueError("it has no coefficients for the count part")
    for term, random in saved.random.items():
        if term not in designs["count"].names or random.distribution not in mixing.DISTRIBUTIONS:
            raise ValueError(
                f"the random coefficient '{term}' needs a term of the formula and a known distribution"
            )
    mixing.check_draws(len(saved.random), saved.draws)
    if saved.random:
        coefficients["sd"] = np.array([random.sd for random in saved.random.values()])
    covariance = None if saved.covariance is None else np.array(saved.covariance, dtype=float)
    if covariance is not None:
        size = sum(map(len, coefficients.values()))
        if covariance.shape != (size, size) or set(saved.covariance_order) != set(coefficients):
            raise ValueError("its covariance does not match its coefficients. Set it to null")
        coefficients = {part: coefficients[part] for part in saved.covariance_order}
    specification = Specification(
        designs=designs,
        random={term: random.distribution for term, random in saved.random.items()},
        **{name: getattr(saved, name) for name in _OF_SPECIFICATION},
    )
    estimate = Estimate(
        coefficients,
        np.nan if saved.llf is None else saved.llf,
        covariance,
        statistics={name: np.nan if value is None else value for name, value in saved.statistics.items()},
        **{name: getattr(saved, name) for name in _OF_ESTIMATE},
    )
    # A file holds its notes' words alone. Those that follow from the estimate get their codes back.
    known = {note.message: note for note in boundary_notes(estimate)}
    told = tuple(known.get(words, Note("warning", words, code="saved_note")) for words in saved.notes)
    fields = {"specification": specification, "estimate": estimate, "coded_notes": told}
    return fields | {name: getattr(saved, name) for name in _OF_SPF}


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
