"""What an SPF holds, and the figures that follow from that alone.

The modules that read tables for an SPF, print it and save it need only this. `SPF` joins them up.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from netscreen import expressions
from netscreen.errors import InputError
from netscreen.models.families import mixing
from netscreen.models.families.counts import CountFamily
from netscreen.models.families.linear import LeastSquares
from netscreen.models.families.protocol import FAMILIES, Estimate, Family
from netscreen.models.formula.specification import Specification
from netscreen.models.formula.terms import Formula
from netscreen.notes import Note
from netscreen.spelling import Printable


@dataclass(frozen=True)
class Candidate:
    """A term that was tried when a formula was chosen from the data."""

    term: str
    words: str  # what it stands for, for a reader
    gain: float | None  # in predicting held-out sites
    kept: bool


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SPFRecord:
    """An SPF's terms, coefficients and provenance."""

    family: str
    specification: Specification
    estimate: Estimate
    nobs: int = 0
    coded_notes: tuple[Note, ...] = ()
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)  # where it is valid, by variable
    source: str = ""
    unpublished: tuple[str, ...] = ()  # parts that its source does not give
    calibration: dict[str, float] = field(default_factory=dict)
    selection: tuple[Candidate, ...] = ()  # how its terms were chosen, if the data chose them
    fitted_to: pd.DataFrame | None = None  # the rows and columns used; not saved

    def __repr__(self) -> str:
        return f"<SPF {self.family}: {self.formula}, exposure {self.exposure}>"

    @property
    def notes(self) -> list[str]:
        """What a reader should know about it, in sentences."""
        return [Printable(note.message) for note in self.coded_notes]

    def terms(self, part: str = "count") -> Formula:
        """The terms of a part, to refit or extend."""
        return Formula(self.specification.designs[part].terms, self.response)

    @property
    def model(self) -> Family:
        """The family's implementation."""
        return FAMILIES.get(self.family)

    @property
    def response(self) -> str:
        """The count that it predicts."""
        return self.specification.response

    @property
    def formula(self) -> str:
        """The count and the count part's terms."""
        return f"{self.response} ~ {self.specification.designs['count'].text}"

    @property
    def zero(self) -> str | None:
        """The right-hand side of logit p₀."""
        return design.text if (design := self.specification.designs.get("zero")) else None

    @property
    def dispersion(self) -> str | None:
        """The right-hand side of ln α."""
        return design.text if (design := self.specification.designs.get("dispersion")) else None

    @property
    def exposure(self) -> str | None:
        """The exposure's name or expression."""
        return self.specification.exposure

    @property
    def site(self) -> str | None:
        """The column that tied rows together in the fit."""
        return self.specification.site

    @property
    def columns(self) -> list[str]:
        """The table columns that a prediction needs."""
        aliases = self.specification.aliases
        lists = [
            expressions.columns_in(aliases[c]) if c in aliases else [c] for c in self.specification.inputs
        ]
        return list(dict.fromkeys(name for names in lists for name in names))

    @property
    def params(self) -> pd.Series:
        """The count part's coefficients; for a random one, its mean."""
        return self._column("count", "estimate")

    @property
    def bse(self) -> pd.Series:
        """Their standard errors."""
        return self._column("count", "std_error")

    @property
    def pvalues(self) -> pd.Series:
        """Their two-sided p-values."""
        return self._column("count", "p_value")

    @property
    def zero_params(self) -> pd.Series:
        """The coefficients of logit p₀."""
        return self._column("zero", "estimate")

    @property
    def dispersion_params(self) -> pd.Series:
        """The coefficients of ln α."""
        return self._column("dispersion", "estimate")

    @property
    def random_sd(self) -> pd.Series:
        """The standard deviation of each random coefficient, whatever its distribution."""
        return self._column("sd", "estimate")

    @property
    def share_positive(self) -> pd.Series:
        """The share of sites at which each random coefficient is above zero. At the rest it is below."""
        random, means, sds = self.specification.random, self.params, self.random_sd
        return pd.Series(
            {t: mixing.share_positive(d, means[t], sds[t]) for t, d in random.items()}, dtype=float
        )

    @property
    def alpha(self) -> float | None:
        """α in Var = μ + α·μ². Where it varies, its geometric mean in the fit; None where there is none."""
        if "dispersion" not in self.estimate.coefficients:
            known = isinstance(self.model, CountFamily) and "dispersion" not in self.unpublished
            return 0.0 if known else self.statistics.get("alpha")
        if self.dispersion == "1":
            return float(np.exp(self.estimate.coefficients["dispersion"][0]))
        return self.statistics.get("alpha")

    @property
    def llf(self) -> float:
        """The log-likelihood; NaN for an SPF that was not fitted here."""
        return float(self.estimate.llf)

    @property
    def n_parameters(self) -> int:
        """How many parameters were estimated, those on a boundary included."""
        return self.estimate.n_parameters or sum(map(len, self.estimate.coefficients.values()))

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * self.n_parameters - 2 * self.llf

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, with n the number of rows."""
        return float(self.n_parameters * np.log(max(self.nobs, 1)) - 2 * self.llf)

    @property
    def converged(self) -> bool:
        """Whether the search reached a maximum."""
        return bool(self.estimate.converged)

    @property
    def boundary(self) -> tuple[str, ...]:
        """The parameters that ended on a boundary: `alpha`, `zero`, or a part and a term like `sd:grade`."""
        return self.estimate.boundary

    @property
    def statistics(self) -> dict[str, float]:
        """The family's other figures, such as a linear model's `r2`, `f` and `durbin_watson`."""
        return self.estimate.statistics

    @property
    def shrinks(self) -> bool:
        """Whether a site's crashes move its estimate. If not, as under Poisson, every excess is 0."""
        if not isinstance(self.model, CountFamily):
            return not isinstance(self.model, LeastSquares)
        return any(
            part != "count" and (part != "sd" or v.any()) for part, v in self.estimate.coefficients.items()
        )

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate every coefficient with its standard error, test and interval.

        Parameters
        ----------
        level : float, default 0.95
            That of the intervals.

        Returns
        -------
        DataFrame
            A row for each coefficient: `part`, `term`, `estimate`, `std_error`, `z`, `p_value`, `low` and
            `high`. One with no finite estimate has no error, test or interval.

        Notes
        -----
        The tests and intervals are Wald's. A linear model's `z` is a t-ratio, and is tested as one.

        Examples
        --------
        >>> import pandas as pd
        >>> table = pd.DataFrame({"aadt": range(1000, 21000, 50), "length_km": 1.0, "years": 5})
        >>> truth = ns.define_spf({"Intercept": -7, "log(aadt)": 0.8}, alpha=0.4)
        >>> table["crashes"] = ns.simulate(truth, table)
        >>> spf = ns.fit(table, "crashes ~ log(aadt)")
        >>> spf.tidy()["part"].tolist()
        ['count', 'count', 'dispersion']
        """
        if not 0 < level < 1:
            raise InputError(f"The level must lie between 0 and 1, like 0.95, not {level}.")
        spec, estimate = self.specification, self.estimate
        labels = [
            (part, name)
            for part in estimate.coefficients
            for name in (spec.random if part == "sd" else spec.designs[part].names)
        ]
        values = np.concatenate(list(estimate.coefficients.values()))
        errors = (
            values * np.nan if estimate.covariance is None else np.sqrt(np.abs(np.diag(estimate.covariance)))
        )
        with np.errstate(all="ignore"):
            z = values / errors
        df, upper = estimate.statistics.get("df"), (1 + level) / 2
        margin = errors * (stdtrit(df, upper) if df else ndtri(upper))
        parts = np.array([part for part, _ in labels])
        return pd.DataFrame(
            {
                "part": parts,
                "term": [name for _, name in labels],
                "estimate": values,
                "std_error": errors,
                "z": z,
                "p_value": 2 * (stdtr(df, -np.abs(z)) if df else ndtr(-np.abs(z))),
                "low": np.where(parts == "sd", np.maximum(values - margin, 0), values - margin),
                "high": values + margin,
            }
        )

    def _column(self, part: str, column: str) -> pd.Series:
        table = self.tidy()
        return table[table["part"] == part].set_index("term")[column]
